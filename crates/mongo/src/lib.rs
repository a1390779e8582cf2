//! Quoin's MongoDB adapter.
