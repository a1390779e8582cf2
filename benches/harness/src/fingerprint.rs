//! Comparing results across libraries, whatever their types and the order of their rows.

use std::hash::{DefaultHasher, Hash, Hasher};

pub trait Fingerprint {
    fn fingerprint(&self) -> u64;
}

pub fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

/// Implements `Fingerprint` over a struct's fields.
#[macro_export]
macro_rules! fingerprint {
    ($row:ty: $($field:ident),*) => {
        impl $crate::Fingerprint for $row {
            fn fingerprint(&self) -> u64 {
                $crate::hash(($(&self.$field,)*))
            }
        }
    };
}

impl Fingerprint for () {
    fn fingerprint(&self) -> u64 {
        0
    }
}

impl Fingerprint for u64 {
    fn fingerprint(&self) -> u64 {
        *self
    }
}

impl<T: Fingerprint> Fingerprint for &T {
    fn fingerprint(&self) -> u64 {
        T::fingerprint(self)
    }
}

impl<T: Fingerprint> Fingerprint for Option<T> {
    fn fingerprint(&self) -> u64 {
        self.as_ref().map_or(0, T::fingerprint)
    }
}

impl<T: Fingerprint> Fingerprint for Vec<T> {
    fn fingerprint(&self) -> u64 {
        self.iter().map(T::fingerprint).fold(0, u64::wrapping_add)
    }
}

impl<A: Fingerprint, B: Fingerprint> Fingerprint for (A, B) {
    fn fingerprint(&self) -> u64 {
        hash((self.0.fingerprint(), self.1.fingerprint()))
    }
}
