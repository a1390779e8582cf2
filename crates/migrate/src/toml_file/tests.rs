use proptest::prelude::*;
use proptest::sample::select;
use quoin_core::ddl::Command;

use super::*;
use crate::spelling;
use crate::step::Action;

fn read(text: &str) -> Result<Script> {
    let known = Some(["postgres", "bigquery"].map(Into::into).to_vec());
    parse(&TextFile::decode("m.toml", text.as_bytes())?, &Backends { current: "sqlite", known })
}

fn column(properties: &str) -> Result<String> {
    let script =
        read(&format!("[[step]]\ncreate_table = 't'\ncolumns = [\n{{ name = 'c', {properties} }},\n]"))?;
    let Action::Command { command: Command::CreateTable(table, _), .. } = &script.up.list[0].action else {
        panic!("the step creates no table")
    };
    Ok(spelling::column(&table.columns[0]))
}

#[test]
fn a_column_reads_as_written() {
    for (properties, expected) in [
        ("type = 'text', mode = 'required'", "c string required"),
        ("type = 'int', mode = 'repeated'", "c array<int>"),
        ("type = 'uuid', key = true, auto = true", "c uuid key, auto"),
        ("type = 'decimal', default = 1234567890123456789.01", "c decimal default 1234567890123456789.01"),
        ("type = 'float', default = 1_000.5", "c float default 1000.5"),
        ("type = 'date', default = 2026-01-31", "c date default '2026-01-31'"),
        ("type = 'json', default = { a = [1] }", "c json default '{\"a\":[1]}'"),
        ("type = 'json', default = '{}'", "c json default '{}'"),
        (
            "type = 'int', references = 'u.code', on_delete = 'nullify'",
            "c int references u(code) on delete nullify",
        ),
    ] {
        assert_eq!(column(properties).unwrap(), expected);
    }
}

#[test]
fn a_bad_column_gets_its_own_line() {
    for (properties, expected) in [
        ("type = 'strng'", "did you mean `string`?"),
        ("typ = 'int'", "unknown key `typ`; did you mean `type`?"),
        ("required = true", "expected the key `type`"),
        ("type = 'int', required = 'yes'", "`required`: expected true or false, found a TOML string"),
        ("type = 'int', mode = 'nullable', required = true", "`mode` and `required` disagree"),
        ("type = 'int', default = 'many'", "expected int, found the string `many`"),
        ("type = 'int', default = 1.5", "expected int"),
        ("type = 'int', on_delete = 'cascade'", "`on_delete` needs `references`"),
        ("type = 'int', references = 'u', on_delete = 'cascad'", "did you mean `cascade`?"),
    ] {
        let error = column(properties).unwrap_err().to_string();
        assert!(error.starts_with("m.toml:4: ") && error.contains(expected), "{properties}: {error}");
    }
}

#[test]
fn a_bad_step_gets_its_line_and_what_was_expected() {
    for (text, line, expected) in [
        ("[[steps]]\ndrop_table = 'a'", 1, "did you mean `step`?"),
        ("[step]\ndrop_table = 'a'", 1, "start each one with [[step]]"),
        ("[[step]]\ncreat_table = 'a'", 2, "did you mean `create_table`?"),
        ("[[step]]\ndrop_table = 'a'\ndrop_view = 'b'", 3, "put [[step]] between them"),
        ("[[step]]\ndrop_table = 'a'\nonly = ['postgress']", 3, "did you mean `postgres`?"),
        ("[[step]]\ncreate_table = 'a'\nbigquerry = { a = 1 }", 3, "did you mean `bigquery`?"),
        ("[[step]]\nrename_column = 'a'\nto = 'b'", 2, "expected \"TABLE.COLUMN\""),
        ("\n[[step]]\nrename_table = 'a'", 2, "expected the key `to`"),
        ("[[step]]\ncreate_index = 'a'\ncolumns = ['b']\nwhere = 'c >'", 4, "`where`"),
        ("[[step]]\ndrop_table = 'a'\nallow = ['dorp']", 3, "did you mean `drop`?"),
        ("[[step]]\ndrop_table = a", 2, "quoted"),
    ] {
        let error = read(text).unwrap_err();
        assert_eq!(error.place().and_then(Place::line), Some(line), "{text}: {error}");
        assert!(error.to_string().contains(expected), "{text}: {error}");
    }
}

#[test]
fn a_file_past_the_limits_is_refused() {
    assert!(read(&"# comment\n".repeat(110_000)).unwrap_err().to_string().contains("1 MiB"));
    assert!(read(&format!("step = {}{}", "[".repeat(10_000), "]".repeat(10_000))).is_err());
}

fn value() -> impl Strategy<Value = String> {
    let words = vec![
        "'t'",
        "'t.c'",
        "'int'",
        "''",
        "true",
        "1",
        "1e999",
        "nan",
        "'repeated'",
        "'now()'",
        "'c desc'",
        "12:00:00",
    ];
    let leaf = prop_oneof![
        select(words).prop_map(String::from),
        "\\PC{0,8}".prop_map(|text| toml::Value::from(text).to_string()),
    ];
    leaf.prop_recursive(3, 12, 3, |inner| {
        let keys = select(vec!["name", "type", "mode", "default", "from", "references", "check", "columns"]);
        prop_oneof![
            proptest::collection::vec(inner.clone(), 0..3).prop_map(|items| format!("[{}]", items.join(","))),
            proptest::collection::btree_map(keys, inner, 0..4).prop_map(|fields| {
                format!(
                    "{{{}}}",
                    fields.iter().map(|(key, value)| format!("{key}={value}")).collect::<Vec<_>>().join(",")
                )
            }),
        ]
    })
}

fn step_text() -> impl Strategy<Value = String> {
    (0..SORTS.len()).prop_flat_map(|at| {
        let keys = select([&SORTS[at].keys.concat()[..], &["only", "prefix", "bigquery"]].concat());
        proptest::collection::btree_map(keys, value(), 0..3).prop_map(move |entries| {
            let lines: String = entries.iter().map(|(key, value)| format!("{key} = {value}\n")).collect();
            format!("[[step]]\n{} = 't.c'\n{lines}", SORTS[at].key)
        })
    })
}

proptest! {
    #[test]
    fn any_file_gives_steps_or_an_error_with_a_line(text in prop_oneof![4 => step_text(), 1 => "\\PC{0,40}"]) {
        if let Err(error) = read(&text).and_then(|script| script.up.reversed("sqlite", &Default::default())) {
            prop_assert!(error.place().and_then(Place::line).is_some(), "{}", error);
        }
    }
}
