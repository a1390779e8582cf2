//! Quoin's self-pacing, resumable backfills.
