use proptest::prelude::*;

use super::*;

fn syntax(set: fn(&mut ScriptSyntax)) -> ScriptSyntax {
    let mut syntax = ScriptSyntax::default();
    set(&mut syntax);
    syntax
}

fn dollars() -> ScriptSyntax {
    syntax(|syntax| syntax.dollar_quotes = true)
}

fn brackets() -> ScriptSyntax {
    syntax(|syntax| syntax.bracket_names = true)
}

fn procedural() -> ScriptSyntax {
    syntax(|syntax| (syntax.backslash_escapes, syntax.procedural) = (true, true))
}

fn texts(script: &str, syntax: ScriptSyntax) -> Result<Vec<&str>> {
    Ok(split(script, Some(syntax), &Place::new("f.sql"))?.iter().map(|statement| statement.text).collect())
}

#[track_caller]
fn assert_each_stays_whole(syntax: ScriptSyntax, statements: &[&str]) {
    assert_eq!(texts(&statements.join(";\n"), syntax).unwrap(), statements);
}

#[test]
fn strings_comments_and_dollar_quotes_hide_their_semicolons() {
    assert_each_stays_whole(
        dollars(),
        &[
            r#"select 'a;''b', "c;""d", 'e\'"#,
            r"select E'a\';b', e'c''\';d'",
            "select /* a; /* b; */ c; */ 1 -- d;\n + 2",
            "do $$ begin perform 1; end $$",
            "select $a$ $$; $b$; $a$, a$b$c, $1, 1 # 2",
            "create table $SCHEMA$.a (b int)",
            "create rule r as on insert to t do (delete from a; delete from b)",
            "create or replace function f() returns int begin atomic select case when true then 1 end; end",
            "create trigger t before update of begin on a execute function f()",
            "select 1",
        ],
    );
}

#[test]
fn a_triggers_body_stays_with_it() {
    assert_each_stays_whole(
        brackets(),
        &[
            "select [a;b], `c;d`, '\\'",
            "create temp trigger t after insert on a begin update b set c = case when 1 then 2 end; delete from d; end",
            "select /* /* */ 1",
        ],
    );
}

#[test]
fn procedural_blocks_nest() {
    assert_each_stays_whole(
        procedural(),
        &[
            "select '''a;'b''', \"\"\"c;\"\"\", 'd\\';', r'\\d;', `e;f` # g;\n, if(a, 1, 2), t.end, t.case",
            "create table if not exists a (b int64)",
            "begin declare a int64; begin transaction; select 1; commit; exception when error then begin select 2; end; end",
            "if a then select case when b then if(c, 1, 2) else 3 end; elseif b then if c then select 1; end if; else select 2; end if",
            "outer: loop while a do repeat select 1; until b end repeat; end while; leave outer; end loop outer",
            "for r in (select 1) do case r when 1 then select 1; else select 2; end case; end for",
            "create or replace procedure d.p(a int64) options(b = 1) begin if a then select 1; end if; end",
            "merge a using b on true when matched then delete when not matched then insert row",
            "drop table if exists a",
        ],
    );
}

#[test]
fn a_script_with_state_is_sent_whole() {
    for script in [
        "declare a int64; set a = 1; select a;",
        "create temp table t as select 1; insert a select * from t;",
        "begin transaction; delete a where true; commit transaction;",
    ] {
        assert_eq!(texts(&format!("select 1;\n{script}"), procedural()).unwrap(), ["select 1", script]);
    }
}

#[test]
fn the_mark_splits_but_not_inside_a_string() {
    let script = "select '\n--SPLIT--\n'\n--SPLIT--\nselect 2;\n--SPLIT--\n-- nothing\n";
    assert_eq!(texts(script, dollars()).unwrap(), ["select '\n--SPLIT--\n'", "select 2"]);
    let commands = split("{\"a\":\n \";\"}\n--SPLIT--\n\n{}\n", None, &Place::new("f")).unwrap();
    assert_eq!(commands.iter().map(|command| command.text).collect::<Vec<_>>(), ["{\"a\":\n \";\"}", "{}"]);
}

#[test]
fn what_is_never_closed_is_named_with_its_line() {
    for (script, expected) in [
        ("select 1;\nselect 'a;\n", "f.sql:2: this string is never closed"),
        ("\n\ndo $a$ b $$", "f.sql:3: this dollar quote is never closed"),
        ("/* /* */", "f.sql:1: this comment is never closed"),
        ("create table a (\nb int;\nselect 1;", "f.sql:1: this parenthesis is never closed"),
        ("select 1;\nbegin;\nselect 2;", "f.sql:2: this BEGIN has no COMMIT"),
        (
            "begin isolation level serializable; commit",
            "f.sql:1: expected a plain BEGIN or COMMIT, with no options",
        ),
    ] {
        assert_eq!(texts(script, dollars()).unwrap_err().to_string(), expected);
    }
}

#[test]
fn only_a_leading_comment_opts_out_of_the_transaction() {
    assert!(!wants_transaction("\n-- Why.\n-- no-transaction\nselect 1"));
    assert!(wants_transaction("select 1;\n-- no-transaction\n"));
}

#[test]
fn only_what_fails_the_second_time_is_safe_to_repeat() {
    let sign = |text| sign_of_repeat(text, procedural());
    assert_eq!(sign("create unique index concurrently i on t (a)"), Some(ErrorKind::AlreadyExists));
    assert_eq!(sign("drop table t"), Some(ErrorKind::Undefined));
    for text in [
        "update t set n = n + 1",
        "create index concurrently on t (a)",
        "create or replace table t as select n + 1 as n from t",
        "create temp table s as select 1; insert t select * from s",
    ] {
        assert_eq!(sign(text), None, "{text}");
    }
}

fn noise() -> impl Strategy<Value = String> {
    let piece = "begin|end|case|if|then|create|trigger|atomic|--SPLIT--|\\$SCHEMA\\$|'''|/\\*|\\*/|[-;'\"`$\\\\()\\[\\]#:.e \né]|\\PC";
    proptest::collection::vec((piece, " ?"), 0..30)
        .prop_map(|pieces| pieces.into_iter().map(|(a, b)| a + &b).collect())
}

proptest! {
    #[test]
    fn any_text_gives_an_error_with_a_line_or_statements_that_split_no_further(script in noise()) {
        for syntax in [dollars(), brackets(), procedural()] {
            match split(&script, Some(syntax), &Place::new("f.sql")) {
                Err(error) => prop_assert!(error.place().and_then(Place::line).is_some()),
                Ok(statements) => for statement in statements.iter().filter(|statement| statement.control.is_none()) {
                    prop_assert_eq!(texts(statement.text, syntax).unwrap(), [statement.text]);
                },
            }
        }
    }

    #[test]
    fn any_text_stays_inside_its_quotes(text in noise()) {
        let doubled = format!("select '{}'", text.replace('\'', "''"));
        let escaped = format!("select 'a{}'", text.replace('\\', "\\\\").replace('\'', "\\'"));
        assert_each_stays_whole(dollars(), &[&doubled, &format!("select $quoted$ {text} $quoted$"), "select 1"]);
        assert_each_stays_whole(brackets(), &[&doubled, "select 1"]);
        assert_each_stays_whole(procedural(), &[&escaped, "select 1"]);
    }
}
