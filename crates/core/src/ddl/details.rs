//! What only an adapter knows of a table or a column.

use std::any::Any;
use std::fmt;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

/// Facts in an adapter's own type, which it finds when it describes a table and needs when it plans a statement.
/// They play no part in equality.
#[derive(Clone, Default)]
pub struct Details(Option<Arc<dyn Any + Send + Sync + RefUnwindSafe>>);

impl Details {
    /// Holds `facts`.
    pub fn new(facts: impl Any + Send + Sync + RefUnwindSafe) -> Self {
        Self(Some(Arc::new(facts)))
    }

    /// The facts, if there are any of this type.
    pub fn get<T: Any>(&self) -> Option<&T> {
        (self.0.as_deref()? as &dyn Any).downcast_ref()
    }
}

impl PartialEq for Details {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl fmt::Debug for Details {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Details")
    }
}
