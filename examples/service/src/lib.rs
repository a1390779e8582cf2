//! A JSON API for authors and their posts, which runs unchanged on SQLite, PostgreSQL and MongoDB.

mod failure;
mod handlers;
mod models;

use axum::Router;
use axum::routing::{get, patch, post};
use quoin::migrate::{Migrations, Migrator, Target, embed};
use quoin::{Config, Repo, Result};

/// The service's migrations, from inside its binary.
pub fn migrations() -> Result<Migrations> {
    Migrations::new().with_embedded(embed!("$CARGO_MANIFEST_DIR/migrations"))
}

/// [`prepare_by`] the config, with `url` for its `DATABASE_URL`.
pub async fn prepare(url: &str) -> Result<Repo> {
    prepare_by(&config()?.with_variable("DATABASE_URL", url)).await
}

/// The `quoin.toml` beside the service's source.
pub fn config() -> Result<Config> {
    Config::load_from(env!("CARGO_MANIFEST_DIR"))
}

/// Creates the configured database if it is missing, and brings it up to date.
pub async fn prepare_by(config: &Config) -> Result<Repo> {
    let repo = config.default_repo()?.open()?;
    repo.adapter().storage().create_database().await?;
    Migrator::new(repo.clone(), migrations()?).migrate(Target::All).await?;
    Ok(repo)
}

/// The service's routes.
pub fn router(repo: Repo) -> Router {
    Router::new()
        .route("/authors", post(handlers::create_author))
        .route("/authors/{id}", get(handlers::show_author).delete(handlers::delete_author))
        .route("/authors/{id}/posts", post(handlers::create_post))
        .route("/posts", get(handlers::list_posts))
        .route("/posts/{id}", patch(handlers::edit_post))
        .route("/posts/{id}/likes", post(handlers::like_post))
        .with_state(repo)
}
