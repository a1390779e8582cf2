//! Quoin's Repo: models, changesets, associations and transactions.
