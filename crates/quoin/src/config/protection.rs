//! Keeping an environment that has not moved a repo from emptying the repo's usual database.

use quoin_repo::Repo;

use super::RepoConfig;

/// The environment that a repo is used in.
#[derive(Clone, Debug)]
pub(super) struct Environment {
    pub(super) name: String,
    /// Whether it changes other repos, and has no table for this one.
    pub(super) leaves_it_out: bool,
}

impl RepoConfig {
    /// Makes `repo` refuse to be emptied, if it is on its usual database by what looks like a slip.
    pub(super) fn protect(&self, repo: Repo) -> Repo {
        let Some(Environment { name: env, leaves_it_out }) = &self.environment else { return repo };
        let (name, overridden) = (self.name(), self.variables.overridden());
        if !leaves_it_out && overridden.is_none() {
            return repo;
        }
        let is_here = |config: Self| {
            config.open_adapter().is_ok_and(|it| it.adapter().address() == repo.adapter().address())
        };
        if !self.unsteered().without_environment().is_some_and(is_here) {
            return repo;
        }
        let hint = match overridden.filter(|_| !is_here(self.unsteered())) {
            Some(variable) => format!("unset the variable `{variable}`, which overrides `.env.{env}`"),
            None if *leaves_it_out => {
                format!(
                    "give it one under `[env.{env}.repos.{name}]`, or leave that table empty to say that this one is meant"
                )
            }
            None => return repo,
        };
        let target = repo.adapter().target();
        repo.protected(
            format!("the environment `{env}` leaves the repo `{name}` on its usual database, {target}"),
            hint,
        )
    }
}
