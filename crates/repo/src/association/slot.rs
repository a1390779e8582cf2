//! The fields that hold associated rows.

use std::fmt;
use std::sync::Arc;

use quoin_core::{Error, Result};
use serde::{Deserialize, Deserializer, Serialize, Serializer, ser};

/// Associated rows, or the name of the association that has not loaded them.
#[derive(Debug)]
pub enum State<V> {
    /// Not loaded.
    Unloaded(&'static str),
    /// Loaded.
    Loaded(V),
}

impl<V> State<V> {
    fn get(&self) -> Result<&V> {
        match self {
            Self::Loaded(rows) => Ok(rows),
            Self::Unloaded(name) => Err(not_loaded(name)),
        }
    }

    pub(crate) fn take(&mut self, name: &'static str) -> Option<V> {
        match std::mem::replace(self, Self::Unloaded(name)) {
            Self::Loaded(rows) => Some(rows),
            Self::Unloaded(_) => None,
        }
    }
}

pub(crate) fn not_loaded(name: &str) -> Error {
    Error::query(format!("the association `{name}` is not loaded"))
        .with_hint("preload it in the query, or with `repo.preload`")
}

/// Any association's field.
#[derive(Debug)]
pub enum Slot<'a, T> {
    /// At most one row, which several owners may share.
    One(&'a mut State<Option<Arc<T>>>),
    /// Any number.
    Many(&'a mut State<Vec<T>>),
}

macro_rules! slots {
    ($($(#[$doc:meta])* $name:ident: $variant:ident($rows:ty) -> $view:ty, $look:expr, $parse:ty, $wrap:expr;)*) => {$(
        $(#[$doc])*
        ///
        /// Nothing loads lazily: reading or serializing it before it is preloaded is an error.
        pub struct $name<T>(State<$rows>);

        impl<T> $name<T> {
            /// What was loaded, or an error that names the association.
            pub fn get(&self) -> Result<$view> {
                self.0.get().map($look)
            }

            /// Whether it has been loaded.
            pub fn is_loaded(&self) -> bool {
                matches!(self.0, State::Loaded(_))
            }

            /// Whether it has not been loaded, for serde's `skip_serializing_if`.
            pub fn is_unloaded(&self) -> bool {
                !self.is_loaded()
            }

            #[doc(hidden)]
            pub const fn unloaded(name: &'static str) -> Self {
                Self(State::Unloaded(name))
            }

            #[doc(hidden)]
            pub fn slot(&mut self) -> Slot<'_, T> {
                Slot::$variant(&mut self.0)
            }
        }

        impl<T> Default for $name<T> {
            fn default() -> Self {
                Self::unloaded(std::any::type_name::<Self>())
            }
        }

        impl<T: Clone> Clone for $name<T> {
            fn clone(&self) -> Self {
                match &self.0 {
                    State::Loaded(rows) => Self(State::Loaded(rows.clone())),
                    State::Unloaded(name) => Self::unloaded(name),
                }
            }
        }

        impl<T: PartialEq> PartialEq for $name<T> {
            fn eq(&self, other: &Self) -> bool {
                self.get().ok() == other.get().ok()
            }
        }

        impl<T: Eq> Eq for $name<T> {}

        impl<T: fmt::Debug> fmt::Debug for $name<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self.get() {
                    Ok(rows) => rows.fmt(f),
                    Err(_) => f.write_str("<not loaded>"),
                }
            }
        }

        impl<T: Serialize> Serialize for $name<T> {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                let hint = concat!(
                    "preload it, or mark it `#[serde(skip_serializing_if = \"", stringify!($name), "::is_unloaded\")]`"
                );
                self.get().map_err(|error| ser::Error::custom(error.with_hint(hint)))?.serialize(serializer)
            }
        }

        /// A missing or `null` field is not loaded.
        impl<'de, T: Deserialize<'de>> Deserialize<'de> for $name<T> {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                let rows = Option::<$parse>::deserialize(deserializer)?;
                Ok(rows.map($wrap).map(State::Loaded).map(Self).unwrap_or_default())
            }
        }
    )*};
}

slots! {
    /// The row that this one points to.
    BelongsTo: One(Option<Arc<T>>) -> Option<&T>, Option::as_deref, T, |row| Some(Arc::new(row));
    /// The one row that points to this one.
    HasOne: One(Option<Arc<T>>) -> Option<&T>, Option::as_deref, T, |row| Some(Arc::new(row));
    /// The rows that point to this one.
    HasMany: Many(Vec<T>) -> &[T], Vec::as_slice, Vec<T>, Vec::from;
    /// The rows that a join table links to this one.
    ManyToMany: Many(Vec<T>) -> &[T], Vec::as_slice, Vec<T>, Vec::from;
}
