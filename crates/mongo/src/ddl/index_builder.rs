//! MongoDB's own index settings, in Rust.

use std::time::Duration;

use quoin_core::ddl::Index;
use serde_json::Value as Json;

use crate::driver::NAME;

/// How an index reads its keys, where that is not simply in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum IndexKind {
    /// The words of strings, for `$text`. With no keys, those of every string in the document.
    Text,
    /// Shapes on the globe: `2dsphere`.
    Sphere,
    /// A hash of the value.
    Hashed,
    /// Every field below the key. With no keys, every field of the document.
    Wildcard,
}

/// Settings of an [`Index`] that only MongoDB reads. Other backends skip them.
///
/// ```
/// use std::time::Duration;
///
/// use quoin_core::{ddl::Index, query::col};
/// use quoin_mongo::MongoIndex;
///
/// let expiring = Index::new("sessions", col("seen_at")).expire_after(Duration::from_secs(3600));
/// ```
pub trait MongoIndex: Sized + crate::sealed::Sealed {
    /// Sets one key of the index's `mongo` options, as a migration file would.
    #[must_use]
    fn mongo_option(self, name: &str, value: impl Into<Json>) -> Self;

    /// Makes every key of this kind.
    #[must_use]
    fn kind(self, kind: IndexKind) -> Self {
        let name = match kind {
            IndexKind::Text => "text",
            IndexKind::Sphere => "2dsphere",
            IndexKind::Hashed => "hashed",
            IndexKind::Wildcard => "wildcard",
        };
        self.mongo_option("kind", name)
    }

    /// Leaves out the documents that lack the keys.
    #[must_use]
    fn sparse(self) -> Self {
        self.mongo_option("sparse", true)
    }

    /// Has the server delete each document this long after the time in its key.
    #[must_use]
    fn expire_after(self, lifetime: Duration) -> Self {
        self.mongo_option("expire_after_seconds", lifetime.as_secs())
    }

    /// Compares text by a collation, such as `{"locale": "en", "strength": 2}`.
    #[must_use]
    fn collation(self, collation: Json) -> Self {
        self.mongo_option("collation", collation)
    }
}

impl MongoIndex for Index {
    fn mongo_option(mut self, name: &str, value: impl Into<Json>) -> Self {
        self.options.entry(NAME.into()).or_default().insert(name.into(), value.into());
        self
    }
}
