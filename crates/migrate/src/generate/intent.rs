//! What a new migration's name and columns ask for.

use quoin_core::adapter::Driver;
use quoin_core::ddl::{Catalog, Column, Table};
use quoin_core::{Capability, Error, Name, Result, Type, did_you_mean};

use crate::spelling;
use crate::toml_file::Mode;

#[derive(Debug, PartialEq)]
pub(super) enum Intent {
    Create(Name, Vec<Column>),
    Add(Name, Vec<Column>),
    /// A column whose type is unknown cannot be put back.
    Remove(Name, Vec<Column>),
    /// With no columns, it cannot be reversed.
    Drop(Name, Vec<Column>),
    Blank,
}

/// `AddEmailToUsers` and `add-email-to-users` as `add_email_to_users`.
pub(super) fn snake_case(name: &str) -> Result<String> {
    let (mut snake, mut after_lowercase) = (String::new(), false);
    for letter in name.trim().chars() {
        if letter.is_uppercase() && after_lowercase {
            snake.push('_');
        }
        after_lowercase = letter.is_lowercase() || letter.is_numeric();
        snake.extend(if matches!(letter, '-' | ' ') { '_' } else { letter }.to_lowercase());
    }
    if snake.is_empty() || snake.len() > 200 || !snake.chars().all(|c| c.is_alphanumeric() || c == '_') {
        return Err(Error::invalid(format!("`{}` cannot name a migration", name.escape_debug()))
            .with_hint("use up to 200 letters, digits and underscores, as in `create_users`"));
    }
    Ok(snake)
}

/// `NAME[:TYPE[:MODE]]`. The type is unknown if it is left out.
pub(super) fn column(spec: &str) -> Result<Column> {
    let (name, rest) = spec.split_once(':').unwrap_or((spec, ""));
    let is_word = |text: &str| text.chars().all(char::is_alphabetic);
    let (ty, mode) = rest.rsplit_once(':').filter(|(_, mode)| is_word(mode)).unwrap_or((rest, "nullable"));
    let blame = |error: Error| error.context(format_args!("`{}`", spec.escape_debug()));
    if name.is_empty() {
        return Err(blame(Error::invalid("expected COLUMN:TYPE[:MODE]")));
    }
    let Some(&(_, mode)) = Mode::WORDS.iter().find(|(word, _)| word.eq_ignore_ascii_case(mode)) else {
        let hint = did_you_mean(mode, Mode::WORDS.iter().map(|(word, _)| word));
        return Err(blame(Error::invalid(format!("unknown mode `{mode}`")).with_hint(hint)));
    };
    let ty = if rest.is_empty() { Type::Unknown } else { mode.shape(ty.parse().map_err(blame)?) };
    let mut column = Column::new(name, ty);
    column.required = mode == Mode::Required;
    Ok(column)
}

impl Intent {
    pub(super) fn read(name: &str, mut columns: Vec<Column>) -> Result<Self> {
        let listed = columns.iter().map(|column| column.name.as_str()).collect::<Vec<_>>().join("_and_");
        // The columns settle which `_to_` it is in `add_role_to_users_to_groups`.
        let around = |verb: &str, word: &str| {
            let rest = name.strip_prefix(verb)?;
            let exact = rest.strip_prefix(&listed).and_then(|rest| rest.strip_prefix(word));
            exact
                .map(|table| ("", table))
                .or_else(|| rest.rsplit_once(word))
                .filter(|(_, table)| !table.is_empty())
        };
        let after = |verb: &str| name.strip_prefix(verb).filter(|table| !table.is_empty()).map(Name::from);
        if let Some((named, table)) = around("remove_", "_from_") {
            if columns.is_empty() {
                columns = named.split("_and_").map(column).collect::<Result<_>>()?;
            }
            return Ok(Self::Remove(table.into(), columns));
        }
        for column in columns.iter_mut().filter(|column| column.ty == Type::Unknown) {
            column.ty = Type::String;
        }
        match (around("add_", "_to_"), after("create_"), after("drop_")) {
            (Some((_, table)), ..) if !columns.is_empty() => Ok(Self::Add(table.into(), columns)),
            (_, Some(table), _) => Ok(Self::Create(table, columns)),
            (.., Some(table)) => Ok(Self::Drop(table, columns)),
            _ if columns.is_empty() => Ok(Self::Blank),
            _ => Err(Error::invalid(format!("the name `{name}` does not say what to do with the columns"))
                .with_hint("name it create_TABLE, add_…_to_TABLE, remove_…_from_TABLE or drop_TABLE")),
        }
    }

    /// Fills in what earlier migrations tell and gives way where the backend must, with warnings for the user.
    pub(super) fn adapt(&mut self, driver: &dyn Driver, known: &Catalog) -> Vec<String> {
        let mut warnings = Vec::new();
        let find = |name: &Name| known.get(&name.into()).filter(|table| !table.open);
        match self {
            Self::Create(_, columns) => {
                if !columns.iter().any(|column| column.name == "id") {
                    columns.insert(0, Column::new("id", Type::Uuid));
                }
                for id in columns.iter_mut().filter(|column| column.name == "id") {
                    (id.key, id.required) = (true, true);
                    id.auto = matches!(id.ty, Type::Uuid | Type::ObjectId)
                        || id.ty == Type::Int && driver.supports(Capability::AutoIntKeys);
                }
            }
            Self::Add(_, columns) if !driver.supports(Capability::AddRequiredColumns) => {
                for column in columns.iter_mut().filter(|column| column.required) {
                    column.required = false;
                    warnings.push(format!(
                        "{} cannot add a required column, so `{}` is nullable",
                        driver.name(),
                        column.name
                    ));
                }
            }
            Self::Remove(table, columns) => {
                for column in columns.iter_mut().filter(|column| column.ty == Type::Unknown) {
                    match find(table)
                        .and_then(|table| table.column(&column.name).filter(|found| is_plain(found, table)))
                    {
                        Some(found) => *column = Column::clone(found),
                        None => warnings
                            .push(format!("state the type of `{}` to make this reversible", column.name)),
                    }
                }
            }
            Self::Drop(name, columns) if columns.is_empty() => {
                match find(name).filter(|table| is_simple(table)) {
                    Some(table) => columns.extend(table.columns.iter().map(|column| Column::clone(column))),
                    None => warnings.push(format!("list the columns of `{name}` to make this reversible")),
                }
            }
            _ => {}
        }
        warnings
    }
}

/// Whether its name, type and flags are all there is to put back.
fn is_plain(column: &Column, table: &Table) -> bool {
    let mut users =
        table.indexes.iter().map(spelling::index).chain(table.constraints.iter().map(spelling::constraint));
    column.default.is_none()
        && column.references.is_none()
        && column.comment.is_none()
        && !users.any(|user| user.contains(column.name.as_str()))
}

fn is_simple(table: &Table) -> bool {
    table.options.is_empty()
        && table.comment.is_none()
        && table.columns.iter().all(|column| is_plain(column, table))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn read(name: &str, specs: &[&str]) -> Result<Intent> {
        Intent::read(&snake_case(name)?, specs.iter().map(|spec| column(spec)).collect::<Result<_>>()?)
    }

    #[test]
    fn the_columns_settle_where_the_table_starts() {
        let added = |table: &str, name| Intent::Add(table.into(), vec![Column::new(name, Type::String)]);
        assert_eq!(read("add_reply_to_to_emails", &["reply_to"]).unwrap(), added("emails", "reply_to"));
        assert_eq!(read("AddRoleToUsersToGroups", &["role:text"]).unwrap(), added("users_to_groups", "role"));
    }

    #[test]
    fn a_repeated_column_is_one_list() {
        for spec in ["tags:string:repeated", "tags:array[string]", "tags:array<text>:repeated"] {
            assert_eq!(column(spec).unwrap().ty, Type::array(Type::String), "{spec}");
        }
    }

    #[test]
    fn a_wrong_mode_gets_the_nearest() {
        assert!(column("a:int:requried").unwrap_err().to_string().contains("did you mean `required`?"));
    }

    proptest! {
        #[test]
        fn no_name_can_leave_the_folder(name in "(create_|add_|drop_)?[a-z./\\\\é_]{0,9}", spec in "\\PC{0,9}(:\\PC{0,9}){0,2}") {
            let accepted = read(&name, &[&spec]).is_ok() || read(&name, &[]).is_ok();
            prop_assert_eq!(accepted, !name.is_empty() && !name.contains(['/', '\\', '.']));
        }
    }
}
