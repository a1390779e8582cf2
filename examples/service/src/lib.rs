//! A JSON API for authors and their posts, which runs unchanged on SQLite, PostgreSQL and MongoDB.

mod failure;
mod handlers;
mod models;

use axum::Router;
use axum::routing::{get, patch, post};
use quoin::adapter::Settings;
use quoin::migrate::{Migrations, Migrator, Target, embed};
use quoin::{Registry, Repo, Result};

/// The service's migrations, from inside its binary.
pub fn migrations() -> Result<Migrations> {
    Migrations::new().with_embedded(embed!("$CARGO_MANIFEST_DIR/migrations"))
}

/// Creates the database at `url` if it is missing, and brings it up to date.
pub async fn prepare(url: &str) -> Result<Repo> {
    let repo = Registry::new().open(Settings::from_url(url))?;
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
