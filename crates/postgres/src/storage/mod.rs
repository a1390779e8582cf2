//! Creating, dropping and resetting the database, or one schema of it.

mod database;
mod schema;

use quoin_core::adapter::Storage;

use crate::connection::Pool;

/// The database, or the one schema of it that the settings keep to.
pub(crate) fn of(pool: &Pool) -> Box<dyn Storage> {
    let database = database::Database(pool.clone());
    match &pool.server().config.schema {
        Some(name) => Box::new(schema::Schema { database, name: name.clone() }),
        None => Box::new(database),
    }
}
