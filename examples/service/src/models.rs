//! The rows, and the rules for changing them.

use quoin::chrono::{DateTime, Utc};
use quoin::prelude::*;
use quoin::uuid::Uuid;
use serde::Serialize;
use serde_json::Value as Json;

#[derive(Debug, Model, Serialize)]
#[quoin(table = "authors", timestamps)]
pub(crate) struct Author {
    #[quoin(key, auto)]
    pub(crate) id: Uuid,
    email: String,
    name: Option<String>,
    #[serde(skip_serializing_if = "HasMany::is_unloaded")]
    posts: HasMany<Post>,
    inserted_at: DateTime<Utc>,
    updated_at: DateTime<Utc>,
}

#[derive(Debug, Model, Serialize)]
#[quoin(table = "posts", timestamps)]
pub(crate) struct Post {
    #[quoin(key, auto)]
    id: Uuid,
    author_id: Uuid,
    #[serde(skip_serializing_if = "BelongsTo::is_unloaded")]
    author: BelongsTo<Author>,
    title: String,
    tags: Vec<String>,
    #[quoin(default)]
    likes: i64,
    #[quoin(version)]
    version: i64,
    inserted_at: DateTime<Utc>,
    updated_at: DateTime<Utc>,
}

impl Author {
    pub(crate) fn signup(params: &Json) -> Changeset<Self> {
        Changeset::new()
            .cast(params, (Self::EMAIL, Self::NAME))
            .validate_required(Self::EMAIL)
            .validate_length(Self::EMAIL, ..=254)
            .validate(Self::EMAIL, "format", |email| {
                email.contains('@').then_some(()).ok_or("must have an @")
            })
            .unique_constraint(Self::EMAIL)
            .cast_assoc(Self::POSTS, OnReplace::Refuse, Post::edit)
    }
}

impl Post {
    pub(crate) fn edit(post: Changeset<Self>, params: &Json) -> Changeset<Self> {
        post.cast(params, (Self::TITLE, Self::TAGS))
            .validate_required(Self::TITLE)
            .validate_length(Self::TITLE, ..=80)
            .validate_length(Self::TAGS, ..=5)
    }
}
