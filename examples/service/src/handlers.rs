//! One function for each request.

use axum::Json;
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use quoin::prelude::*;
use quoin::query::Update;
use quoin::uuid::Uuid;
use serde::Deserialize;

use crate::failure::Failure;
use crate::models::{Author, Post};

type Reply<T> = Result<T, Failure>;
type Params = Json<serde_json::Value>;

pub(crate) async fn create_author(
    State(repo): State<Repo>,
    Json(params): Params,
) -> Reply<(StatusCode, Json<Author>)> {
    Ok((StatusCode::CREATED, Json(repo.insert(Author::signup(&params)).await?)))
}

pub(crate) async fn show_author(State(repo): State<Repo>, Path(id): Path<Uuid>) -> Reply<Json<Author>> {
    let author = Author::query().filter(Author::ID.eq(id)).preload(Author::POSTS.order_by(Post::TITLE));
    Ok(Json(repo.one_or_fail(author).await?))
}

pub(crate) async fn delete_author(State(repo): State<Repo>, Path(id): Path<Uuid>) -> Reply<StatusCode> {
    let author: Author = repo.get_or_fail(id).await?;
    repo.multi(Multi::new().delete_all("posts", Author::POSTS.of(&author)).delete("author", author)).await?;
    Ok(StatusCode::NO_CONTENT)
}

pub(crate) async fn create_post(
    State(repo): State<Repo>,
    Path(id): Path<Uuid>,
    Json(params): Params,
) -> Reply<(StatusCode, Json<Post>)> {
    let author: Author = repo.get_or_fail(id).await?;
    let post = Post::edit(Changeset::new(), &params).change(Post::AUTHOR_ID, author.id);
    Ok((StatusCode::CREATED, Json(repo.insert(post).await?)))
}

#[derive(Deserialize)]
pub(crate) struct Search {
    tag: Option<String>,
}

pub(crate) async fn list_posts(
    State(repo): State<Repo>,
    Query(search): Query<Search>,
) -> Reply<Json<Vec<Post>>> {
    let mut posts = Post::query().order_by((Post::LIKES.desc(), Post::ID)).limit(50).preload(Post::AUTHOR);
    if let Some(tag) = search.tag {
        posts = posts.filter(Post::TAGS.contains(tag));
    }
    Ok(Json(repo.all(posts).await?))
}

pub(crate) async fn edit_post(
    State(repo): State<Repo>,
    Path(id): Path<Uuid>,
    Json(params): Params,
) -> Reply<Json<Post>> {
    let post: Post = repo.get_or_fail(id).await?;
    Ok(Json(repo.update(Post::edit(Changeset::of(post), &params).cast(&params, Post::VERSION)).await?))
}

pub(crate) async fn like_post(
    State(repo): State<Repo>,
    Path(id): Path<Uuid>,
) -> Reply<Result<Json<Post>, StatusCode>> {
    let liked = Update::new(Post::query().filter(Post::ID.eq(id)), Post::LIKES.inc(1));
    Ok(repo.returning(liked).await?.pop().map(Json).ok_or(StatusCode::NOT_FOUND))
}
