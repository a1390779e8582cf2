//! Portable SQL on a repo.

use quoin_core::{FromRow, Result, Value};
use quoin_repo::Repo;

/// Runs portable SQL on a [`Repo`] or a transaction.
pub trait PortableSql: sealed::Sealed {
    /// Every row of a `SELECT` in portable SQL, which means the same on every backend, MongoDB included.
    /// `$1`, `$2` and so on stand for the `parameters`.
    ///
    /// To stream, explain or add to such a query, get it from [`sql::parse_query`](crate::sql::parse_query).
    /// For the backend's own language there is [`Repo::raw`].
    ///
    /// ```
    /// use quoin::prelude::*;
    ///
    /// # #[cfg(feature = "sqlite")]
    /// # tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
    /// let repo = quoin::connect("sqlite::memory:").await?;
    /// let rows: Vec<(String, i64)> = repo.sql("select upper($1), $2 + 1", ["ink".into(), 2.into()]).await?;
    /// assert_eq!(rows, [("INK".to_owned(), 3)]);
    /// # Ok::<(), quoin::Error>(()) }).unwrap();
    /// ```
    fn sql<T: FromRow + Send>(
        &self,
        text: &str,
        parameters: impl Into<Vec<Value>>,
    ) -> impl Future<Output = Result<Vec<T>>> + Send;
}

impl PortableSql for Repo {
    fn sql<T: FromRow + Send>(
        &self,
        text: &str,
        parameters: impl Into<Vec<Value>>,
    ) -> impl Future<Output = Result<Vec<T>>> + Send {
        let query = quoin_sql::parse_query(text, &parameters.into());
        async move { self.all(query?).await }
    }
}

mod sealed {
    pub trait Sealed {}

    impl Sealed for quoin_repo::Repo {}
}
