//! Models with every sort of association, and rows for them.

use quoin::uuid::Uuid;
use serde::{Deserialize, Serialize};

use crate::support::*;

#[derive(Debug, PartialEq, Model, Serialize, Deserialize)]
#[quoin(table = "authors")]
pub(super) struct Author {
    #[quoin(key)]
    pub(super) id: i64,
    pub(super) name: String,
    pub(super) mentor_id: Option<i64>,
    #[serde(skip)]
    pub(super) mentor: BelongsTo<Author>,
    #[serde(skip)]
    pub(super) profile: HasOne<Profile>,
    #[serde(skip_serializing_if = "HasMany::is_unloaded")]
    pub(super) posts: HasMany<Post>,
    #[serde(skip)]
    #[quoin(through(Author::POSTS, Post::TAGS))]
    pub(super) tags: HasMany<Tag>,
}

#[derive(Debug, PartialEq, Model)]
#[quoin(table = "profiles")]
pub(super) struct Profile {
    #[quoin(key, auto)]
    pub(super) id: Uuid,
    pub(super) author_id: i64,
    pub(super) bio: String,
}

#[derive(Debug, PartialEq, Model, Serialize, Deserialize)]
#[quoin(table = "posts")]
pub(super) struct Post {
    #[quoin(key)]
    pub(super) id: i64,
    pub(super) title: String,
    pub(super) author_id: Option<i64>,
    pub(super) author: BelongsTo<Author>,
    #[serde(skip)]
    #[quoin(join_table = "post_tags")]
    pub(super) tags: ManyToMany<Tag>,
}

#[derive(Debug, PartialEq, Model)]
#[quoin(table = "tags")]
pub(super) struct Tag {
    #[quoin(key)]
    pub(super) name: String,
}

/// Creates these tables under the repo's prefix, with their rows.
pub(super) async fn create(repo: &Repo, tables: &[&str]) -> quoin::Result<()> {
    for &table in tables {
        let (columns, rows) = match table {
            "authors" => (
                "id int key, name string required, mentor_id int",
                json!([[1, "Ada", null], [2, "Bob", 1], [3, "Cy", 1]]),
            ),
            "profiles" => {
                ("id uuid key auto, author_id int required, bio string", json!([[null, 1, "first"]]))
            }
            "posts" => (
                "id int key, title string required, author_id int",
                json!([[12, "b", 1], [11, "c", 1], [13, "a", 1], [21, "d", 2], [99, "orphan", null]]),
            ),
            "tags" => ("name string key", json!([["db"], ["rust"], ["web"]])),
            _ => {
                ("post_id int, tag_id string", json!([[11, "rust"], [11, "db"], [12, "rust"], [21, "rust"]]))
            }
        };
        let structure = parse_table(table, columns)?;
        let names = structure.columns.iter().map(|column| column.name.clone()).collect();
        repo.run(quoin::ddl::Command::CreateTable(structure, Default::default())).await?;
        let cells = |row: &serde_json::Value| {
            row.as_array().unwrap().iter().map(|cell| Some(Value::from_json(cell.clone()))).collect()
        };
        let rows = rows.as_array().unwrap().iter().map(cells).collect();
        repo.execute(Insert::new(table, names, InsertRows::Values(rows))).await?;
    }
    Ok(())
}

pub(super) fn ids(posts: &[Post]) -> Vec<i64> {
    posts.iter().map(|post| post.id).collect()
}

pub(super) fn names(tags: &[Tag]) -> Vec<&str> {
    tags.iter().map(|tag| tag.name.as_str()).collect()
}
