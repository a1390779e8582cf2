//! Quoin's SQL renderer and portable-SQL parser.
