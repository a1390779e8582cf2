//! A new migration's text in TOML and in Rust.

use quoin_core::ddl::Column;
use quoin_core::{Name, Type};

use super::intent::Intent;

const BLANK_TOML: &str = r#"# [[step]]
# alter_table = "users"
# add = [{ name = "email", type = "string" }]
"#;

pub(super) fn toml(intent: &Intent) -> String {
    let string = |text: &str| toml::Value::from(text).to_string();
    let list = |key: &str, columns: &[Column]| {
        let line = |column: &Column| {
            let mut line = format!("  {{ name = {}", string(&column.name));
            if column.ty != Type::Unknown {
                line += &format!(", type = {}", string(&column.ty.to_string()));
            }
            flags(column).fold(line, |line, flag| format!("{line}, {flag} = true")) + " },\n"
        };
        format!("{key} = [\n{}]\n", columns.iter().map(line).collect::<String>())
    };
    let (step, table, rest) = match intent {
        Intent::Create(table, columns) => {
            ("create_table", table, list("columns", columns) + "# timestamps = true\n")
        }
        Intent::Add(table, columns) => ("alter_table", table, list("add", columns)),
        Intent::Remove(table, columns) => ("alter_table", table, list("remove", columns)),
        Intent::Drop(table, columns) if columns.is_empty() => ("drop_table", table, String::new()),
        Intent::Drop(table, columns) => ("drop_table", table, list("columns", columns)),
        Intent::Blank => return BLANK_TOML.into(),
    };
    format!("[[step]]\n{step} = {}\n{rest}", string(table))
}

fn flags(column: &Column) -> impl Iterator<Item = &'static str> {
    let flags = [("key", column.key), ("auto", column.auto), ("required", column.required && !column.key)];
    flags.into_iter().filter_map(|(flag, set)| set.then_some(flag))
}

pub(super) fn rust(intent: &Intent, version: u64, name: &str) -> String {
    let alter = |table: &Name, columns: &[Column], call: fn(&Column) -> String| {
        let calls: String = columns.iter().map(|column| format!("\n            .{}", call(column))).collect();
        format!("m.alter_table({table:?}){calls};")
    };
    let create = |table: &Name, columns: &[Column]| {
        let lines: String =
            columns.iter().map(|column| format!("            {},\n", rust_column(column))).collect();
        format!("m.create_table({table:?}, [\n{lines}        ]);")
    };
    let removal = |column: &Column| match column.ty {
        Type::Unknown => format!("remove({:?})", column.name),
        _ => format!("remove_column({})", rust_column(column)),
    };
    let bodies = match intent {
        Intent::Create(table, columns) => vec![create(table, columns)],
        Intent::Add(table, columns) => {
            vec![alter(table, columns, |column| format!("add({})", rust_column(column)))]
        }
        Intent::Remove(table, columns) => vec![alter(table, columns, removal)],
        Intent::Drop(table, columns) if columns.is_empty() => vec![format!("m.drop_table({table:?});")],
        Intent::Drop(table, columns) => vec![format!("m.drop_table({table:?});"), create(table, columns)],
        Intent::Blank => vec!["let _ = m;".into()],
    };
    let constructor = if bodies.len() == 1 { "change" } else { "up_down" };
    let closures: String = bodies.iter().map(|body| format!(", |m| {{\n        {body}\n    }}")).collect();
    let imports = [
        ("Field::new(", "Field"),
        ("Type::", "Type"),
        ("Column::new(", "ddl::Column"),
        ("", "migrate::Migration"),
    ];
    let imports = imports.iter().filter(|(sign, _)| closures.contains(sign));
    let imports: String = imports.map(|(_, path)| format!("use quoin::{path};\n")).collect();
    format!(
        "{imports}\npub(crate) fn migration() -> Migration {{\n    Migration::{constructor}({version}, {name:?}{closures})\n}}\n"
    )
}

fn rust_column(column: &Column) -> String {
    let start = format!("Column::new({:?}, {})", column.name, rust_type(&column.ty));
    flags(column).fold(start, |code, flag| format!("{code}.{flag}()"))
}

fn rust_type(ty: &Type) -> String {
    match ty {
        Type::Decimal(Some(precision)) => format!("Type::decimal({}, {})", precision.digits, precision.scale),
        Type::Array(element) => format!("Type::array({})", rust_type(element)),
        Type::Struct(fields) => {
            let fields =
                fields.iter().map(|field| format!("Field::new({:?}, {})", field.name, rust_type(&field.ty)));
            format!("Type::structure([{}])", fields.collect::<Vec<_>>().join(", "))
        }
        scalar => format!("Type::{scalar:?}"),
    }
}
