//! A library that ships a versioned schema.
