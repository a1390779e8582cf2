//! Quoin's migration files, runner and ledger.
