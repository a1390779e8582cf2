//! Disagreements that the random queries once found.
