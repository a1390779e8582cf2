//! Refusing a change that a view would not outlast. The service allows any, and the view then fails.

use futures_util::{StreamExt, TryStreamExt, stream};
use quoin_core::check::CheckedCommand;
use quoin_core::ddl::Command;
use quoin_core::{Error, Name, Result, TableName};
use serde_json::Value as Json;
use sqlparser::dialect::BigQueryDialect;
use sqlparser::tokenizer::{Token, Tokenizer};

use crate::executor::Runner;

impl Runner {
    /// It looks in the table's dataset and the repo's own, since no call lists the views that read a table.
    pub(super) async fn require_unread(&self, checked: &CheckedCommand) -> Result<()> {
        let Some(table) = checked.before.as_ref().filter(|_| !checked.done).map(|table| &table.name) else {
            return Ok(());
        };
        let retyped = checked.retyped_columns().map(|(old, _)| &old.name);
        let mut columns: Vec<&Name> =
            retyped.chain(checked.removed_columns().map(|column| &column.name)).collect();
        if let Command::RenameColumn(_, from, _) = &checked.command {
            columns.push(from);
        }
        let whole = matches!(
            checked.command,
            Command::DropTable(..) | Command::DropView(..) | Command::RenameTable(..)
        );
        if columns.is_empty() && !whole {
            return Ok(());
        }
        let dataset = self.home().dataset_of(table);
        for (view, query) in self.views_near(table).await? {
            let words = Words::of(&query);
            if !words.read_table(dataset, &table.name, self.home().dataset_of(&view) == dataset) {
                continue;
            }
            if whole {
                return Err(Error::read_by_view(view, table));
            }
            // A rollback may take out again what only a `*` reads, since the view was there without it.
            let is_read = |column: &&&Name| words.name(column) || (words.select_all() && !checked.reverses);
            if let Some(column) = columns.iter().find(is_read) {
                return Err(Error::read_by_view(view, format_args!("{table}.{column}")));
            }
        }
        Ok(())
    }

    /// The other views, each with its query.
    async fn views_near(&self, table: &TableName) -> Result<Vec<(TableName, String)>> {
        let elsewhere = table.prefix.as_ref().filter(|prefix| **prefix != *self.home().dataset);
        let mut views = Vec::new();
        for prefix in [None].into_iter().chain(elsewhere.map(Some)) {
            let listed =
                self.api.list_tables(prefix.map_or(self.home().dataset.as_str(), Name::as_str)).await?;
            let named = listed.into_iter().flatten().filter(|(_, sort)| sort.ends_with("VIEW"));
            views.extend(
                named.map(|(name, _)| TableName::new(name).or_prefix(prefix)).filter(|view| view != table),
            );
        }
        let query = async |view: TableName| {
            let resource: Json = self.api.table(&view).await?.unwrap_or_default();
            let query = resource["view"]["query"].as_str().or(resource["materializedView"]["query"].as_str());
            Ok((view, query.unwrap_or_default().to_owned()))
        };
        let queries: Vec<_> = views.into_iter().map(query).collect();
        stream::iter(queries).buffered(self.api.config.pool.size).try_collect().await
    }
}

/// A query's names and signs, without its strings and comments. A quoted path is split at its dots.
struct Words(Vec<String>);

impl Words {
    fn of(query: &str) -> Self {
        let Ok(tokens) = Tokenizer::new(&BigQueryDialect, query).tokenize() else {
            return Self(
                query.split(|c: char| !c.is_alphanumeric() && !"_*".contains(c)).map(str::to_owned).collect(),
            );
        };
        let words = |token: Token| match token {
            Token::Word(word) => {
                word.value.split('.').flat_map(|part| [".".into(), part.to_owned()]).skip(1).collect()
            }
            Token::Whitespace(_) => Vec::new(),
            Token::Period | Token::Comma | Token::Mul => vec![token.to_string()],
            _ => vec![String::new()],
        };
        Self(tokens.into_iter().flat_map(words).collect())
    }

    fn read_table(&self, dataset: &str, table: &str, from_same_dataset: bool) -> bool {
        let is_it = |word: &String| {
            word == table
                || word.strip_suffix('*').is_some_and(|start| !start.is_empty() && table.starts_with(start))
        };
        self.0.windows(3).any(|run| {
            let follows = |word: &str| run[1].eq_ignore_ascii_case(word);
            is_it(&run[2])
                && if follows(".") {
                    run[0] == dataset
                } else {
                    from_same_dataset && (follows("from") || follows("join"))
                }
        })
    }

    fn name(&self, column: &str) -> bool {
        self.0.iter().any(|word| word.eq_ignore_ascii_case(column))
    }

    fn select_all(&self) -> bool {
        let leads = |word: &str| {
            ["select", "distinct", "all", "struct", ",", "."]
                .iter()
                .any(|lead| word.eq_ignore_ascii_case(lead))
        };
        self.0.windows(2).any(|pair| pair[1] == "*" && leads(&pair[0]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strings_comments_and_products_are_not_read() {
        let words =
            Words::of("SELECT a * 2, COUNT(*), 'note' /* note */ FROM `my-app.shop.orders` JOIN other.users");
        assert!(words.read_table("shop", "orders", true) && !words.read_table("shop", "users", true));
        assert!(words.name("A") && !words.name("note") && !words.select_all());
        assert!(Words::of("select o.* from shop.`events_*` o").select_all());
        assert!(Words::of("select 1 from shop.`events_*`").read_table("shop", "events_2026", false));
    }
}
