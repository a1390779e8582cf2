//! The connection on which a migration runs its own SQL and code, whose session ends with the migration.

use quoin_core::adapter::Confinement;
use quoin_core::{Capability, Result};
use quoin_repo::Repo;

use crate::step::{Op, Scope, Unit};

pub(super) struct Session {
    pub(super) repo: Repo,
    pub(super) confinement: Option<Box<dyn Confinement>>,
    /// Whether the pool's connections may be left with settings that nothing confined.
    taints_pool: bool,
}

impl Session {
    /// For work that leaves nothing in a session.
    pub(super) fn shared(pool: &Repo) -> Self {
        Self { repo: pool.clone(), confinement: None, taints_pool: false }
    }

    pub(super) async fn for_units(pool: &Repo, units: &[Unit]) -> Result<Self> {
        let has_sessions = pool.supports(Capability::TransactionalDdl);
        let is_code = |unit: &Unit| matches!(unit.op, Op::Data(_)) && has_sessions;
        // Native statements may set up their session for one another. Code outside a transaction may need a pool.
        let one_connection =
            units.iter().any(|unit| unit.op.is_native() || (is_code(unit) && unit.scope != Scope::Outside));
        let repo = if one_connection { pool.checkout().await? } else { pool.clone() };
        // A connection that the caller holds keeps the caller's own session.
        let confinement = if one_connection && !pool.holds_a_connection() {
            repo.executor().confine_session().await?
        } else {
            None
        };
        let may_set =
            |unit: &Unit| unit.op.is_setting() || is_code(unit) || (unit.op.is_native() && has_sessions);
        Ok(Self { taints_pool: confinement.is_none() && units.iter().any(may_set), repo, confinement })
    }

    /// Gives the warnings about it.
    pub(super) async fn end(self) -> Vec<String> {
        if self.taints_pool {
            self.repo.disconnect_all().await;
        }
        match &self.confinement {
            Some(confinement) => confinement.warnings().await,
            None => Vec::new(),
        }
    }
}
