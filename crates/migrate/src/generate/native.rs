//! Trying a new migration on the backend's planner, which also gives its SQL.

use quoin_core::adapter::Driver;
use quoin_core::ddl::{Catalog, Change, Column, Command, Existence::Strict, Table};
use quoin_core::{Error, Name, Result, Type};

use super::intent::Intent;

/// Fails if the backend would refuse what is to be created.
pub(super) fn check(intent: &Intent, driver: &'static dyn Driver) -> Result<()> {
    match intent {
        Intent::Create(table, columns) => statements(create(table, columns), None, driver).map(drop),
        // A dotted name adds a field to a struct, which the stand-in does not have.
        Intent::Add(table, columns) if !columns.iter().any(|column| column.name.contains('.')) => {
            statements(add(table, columns), Some(stand_in(table, "unnamed", &[])), driver).map(drop)
        }
        _ => Ok(()),
    }
}

/// The up script, and the down script if there can be one.
pub(super) fn scripts(intent: &Intent, driver: &'static dyn Driver) -> Result<(String, Option<String>)> {
    if driver.script_syntax().is_none() {
        return Err(Error::unsupported(driver.name(), "SQL migrations", "leave out `--sql`"));
    }
    // The table's other columns are unknown, so the SQL must come out the same whatever they are.
    let script = |command: Command, table: &Name, present: Option<&[Column]>| {
        let plan = |other| {
            statements(command.clone(), present.map(|columns| stand_in(table, other, columns)), driver)
        };
        let statements = plan("one")?;
        if statements != plan("another")? {
            let feature = "this change as plain SQL, without rebuilding the table";
            return Err(Error::unsupported(driver.name(), feature, "leave out `--sql`"));
        }
        Ok(statements.iter().map(|text| format!("{};\n", text.trim_end_matches(';'))).collect::<String>())
    };
    let drop = |table: &Name| script(Command::DropTable(table.into(), Strict), table, Some(&[]));
    let remove = |table: &Name, columns: &[Column]| {
        let changes = columns.iter().map(|column| Change::Remove(column.name.clone(), Strict)).collect();
        script(Command::AlterTable(table.into(), changes), table, Some(columns))
    };
    let typed =
        |columns: &[Column]| !columns.is_empty() && columns.iter().all(|column| column.ty != Type::Unknown);
    Ok(match intent {
        Intent::Create(table, columns) => (script(create(table, columns), table, None)?, Some(drop(table)?)),
        Intent::Add(table, columns) => {
            (script(add(table, columns), table, Some(&[]))?, Some(remove(table, columns)?))
        }
        Intent::Remove(table, columns) => {
            let down = typed(columns).then(|| script(add(table, columns), table, Some(&[])).ok());
            (remove(table, columns)?, down.flatten())
        }
        Intent::Drop(table, columns) => {
            (drop(table)?, typed(columns).then(|| script(create(table, columns), table, None)).transpose()?)
        }
        Intent::Blank => {
            ("-- The statements that apply it.\n".into(), Some("-- The statements that undo it.\n".into()))
        }
    })
}

fn create(table: &Name, columns: &[Column]) -> Command {
    Command::CreateTable(columns.iter().cloned().fold(Table::new(table), Table::with), Strict)
}

fn add(table: &Name, columns: &[Column]) -> Command {
    Command::AlterTable(
        table.into(),
        columns.iter().map(|column| Change::Add(column.clone(), Strict)).collect(),
    )
}

fn stand_in(table: &Name, other: &str, columns: &[Column]) -> Table {
    let typed = |column: &Column| match column.ty {
        Type::Unknown => Column::new(&column.name, Type::String),
        _ => column.clone(),
    };
    let table = Table::new(table).with(Column::new(format!("quoin_{other}"), Type::Int));
    columns.iter().map(typed).fold(table, Table::with)
}

fn statements(command: Command, table: Option<Table>, driver: &'static dyn Driver) -> Result<Vec<String>> {
    let checked = command.check(&mut table.into_iter().collect::<Catalog>(), driver)?;
    Ok(driver.plan(&checked)?.statements)
}
