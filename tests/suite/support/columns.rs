//! A short spelling of tables: `id int key auto, age int default 3, org int references orgs cascade`.

use quoin::ddl::{Column, OnDelete, Reference, Table};
use quoin::query::{Expr, now, val};
use quoin::{Error, Result, TableName, Type, Value};

const MODIFIERS: [&str; 5] = ["key", "auto", "required", "default", "references"];

pub(crate) fn parse_table(name: impl Into<TableName>, columns: &str) -> Result<Table> {
    split(columns, |c| c == ',')
        .into_iter()
        .try_fold(Table::new(name), |table, text| Ok(table.with(column(text)?)))
}

fn column(text: &str) -> Result<Column> {
    let wrong = || Error::invalid(format!("the test's column `{text}` is malformed"));
    let mut words = split(text, char::is_whitespace).into_iter().peekable();
    let name = words.next().ok_or_else(wrong)?;
    let ty: Vec<&str> = std::iter::from_fn(|| words.next_if(|word| !MODIFIERS.contains(word))).collect();
    let mut column = Column::new(unquote(name, '"'), ty.join(" ").parse()?);
    while let Some(word) = words.next() {
        column = match word {
            "key" => column.key(),
            "auto" => column.auto(),
            "required" => column.required(),
            "default" => {
                let default = default(words.next().ok_or_else(wrong)?, &column.ty)?;
                column.default(default)
            }
            "references" => {
                let target = Reference::to(words.next().ok_or_else(wrong)?);
                column.references(match words.next_if(|word| !MODIFIERS.contains(word)) {
                    None => target,
                    Some("cascade") => target.on_delete(OnDelete::Cascade),
                    Some("nullify") => target.on_delete(OnDelete::Nullify),
                    Some(_) => return Err(wrong()),
                })
            }
            _ => return Err(wrong()),
        };
    }
    Ok(column)
}

fn default(text: &str, ty: &Type) -> Result<Expr> {
    if text == "now()" { Ok(now()) } else { Value::parse(&unquote(text, '\''), ty).map(val) }
}

fn unquote(text: &str, quote: char) -> String {
    match text.strip_prefix(quote).and_then(|text| text.strip_suffix(quote)) {
        Some(inner) => inner.replace(&format!("{quote}{quote}"), &quote.to_string()),
        None => text.to_owned(),
    }
}

/// Splits outside brackets and quotes.
fn split(text: &str, separates: impl Fn(char) -> bool) -> Vec<&str> {
    let (mut depth, mut quote) = (0, None);
    let parts = text.split(|c| {
        match (quote, c) {
            (Some(open), _) if open == c => quote = None,
            (None, '\'' | '"') => quote = Some(c),
            (None, '<' | '(' | '[') => depth += 1,
            (None, '>' | ')' | ']') => depth -= 1,
            _ => {}
        }
        depth == 0 && quote.is_none() && separates(c)
    });
    parts.map(str::trim).filter(|part| !part.is_empty()).collect()
}
