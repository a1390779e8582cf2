//! Saving associations through a changeset.

use serde_json::Value as Json;

use super::blog::{self, Author, Post, Profile, Tag, ids, names};
use super::spans::traced;
use super::{fails, invalid};
use crate::support::*;

fn post(post: Changeset<Post>, params: &Json) -> Changeset<Post> {
    post.cast(params, (Post::ID, Post::TITLE)).validate_length(Post::TITLE, ..=5)
}

fn author(author: Changeset<Author>, params: &Json) -> Changeset<Author> {
    author.cast(params, (Author::ID, Author::NAME))
}

async fn recast_posts(repo: &Repo, rule: OnReplace, posts: Json) -> quoin::Result<Author> {
    let ada = repo.one_or_fail(Author::query().first().preload(Author::POSTS)).await?;
    repo.update(Changeset::of(ada).cast(&json!({"posts": posts}), ()).cast_assoc(Author::POSTS, rule, post))
        .await
}

async fn stored_posts(repo: &Repo) -> quoin::Result<Vec<(i64, Option<i64>)>> {
    repo.all(Post::query().order_by(Post::ID).select((Post::ID, Post::AUTHOR_ID))).await
}

conformance! {
    async fn a_row_is_inserted_with_its_parent_and_children(db) {
        blog::create(&db.repo, &["authors", "profiles", "posts"]).await?;
        let params = json!({"id": 4, "name": "Di", "mentor": {"id": 5, "name": "Eve"}, "profile": {"bio": "hi"}, "posts": [{"id": 41, "title": "x"}]});
        let changeset = author(Changeset::new(), &params)
            .cast_assoc(Author::MENTOR, OnReplace::Refuse, author)
            .cast_assoc(Author::PROFILE, OnReplace::Refuse, |profile, params| profile.cast(params, Profile::BIO))
            .cast_assoc(Author::POSTS, OnReplace::Refuse, post);
        let saved = db.repo.insert(changeset).await?;
        assert_eq!((saved.mentor_id, saved.posts.get()?[0].author_id), (Some(5), Some(4)));
        let query = Author::query().filter(Author::ID.eq(4)).preload((Author::MENTOR, Author::PROFILE, Author::POSTS));
        assert_eq!(db.repo.one_or_fail(query).await?, saved);
    }

    async fn children_left_out_are_refused_detached_or_deleted(db) {
        blog::create(&db.repo, &["authors", "posts"]).await?;
        let kept = json!([{"id": 11, "title": "new"}, {"id": 12}, {"id": 14, "title": "e"}]);
        assert_eq!(invalid(recast_posts(&db.repo, OnReplace::Refuse, kept.clone()).await)?, ["posts:replace"]);
        let ada = recast_posts(&db.repo, OnReplace::Detach, kept).await?;
        assert_eq!((ids(ada.posts.get()?), &*ada.posts.get()?[0].title), (vec![11, 12, 14], "new"));
        recast_posts(&db.repo, OnReplace::Delete, json!([{"id": 14}])).await?;
        assert_eq!(stored_posts(&db.repo).await?, [(13, None), (14, Some(1)), (21, Some(2)), (99, None)]);
    }

    async fn a_childs_error_has_a_path_and_nothing_is_saved(db) {
        blog::create(&db.repo, &["authors", "posts"]).await?;
        let before = stored_posts(&db.repo).await?;
        for (posts, error) in [
            (json!([{"id": 11}, {"id": 15, "title": "too long"}]), "posts.1.title:length"),
            (json!([{"id": 11}, {"id": 11}]), "posts:duplicate"),
            // Another author's post is not reached by its id: this is a new row, found wanting only after the deletes.
            (json!([{"id": 21}]), "posts.0.title:required"),
        ] {
            assert_eq!(invalid(recast_posts(&db.repo, OnReplace::Delete, posts).await)?, [error]);
        }
        assert_eq!(stored_posts(&db.repo).await?, before);
    }

    async fn unchanged_children_send_nothing_and_unloaded_ones_are_refused(db) {
        blog::create(&db.repo, &["authors", "posts"]).await?;
        let (ada, traced) = traced(recast_posts(&db.repo, OnReplace::Delete, json!([{"id": 11}, {"id": 12}, {"id": 13}]))).await;
        assert_eq!(traced.names(), ["select authors", "select posts"]);
        let unloaded = Changeset::of(&ada?).cast(&json!({"posts": []}), ()).cast_assoc(Author::POSTS, OnReplace::Delete, post);
        assert!(fails(db.repo.update(unloaded).await, ErrorKind::Query).message().contains("`Author.posts` is not loaded"));
    }

    async fn a_many_to_many_gains_and_loses_only_links(db) {
        blog::create(&db.repo, &["posts", "tags", "post_tags"]).await?;
        let post = db.repo.one_or_fail(Post::query().first().preload(Post::TAGS)).await?;
        let tags = ["db", "web"].map(|name| Changeset::of(Tag { name: name.into() }));
        let tags = tags.into_iter().chain([Changeset::new().change(Tag::NAME, "new")]);
        let post = db.repo.update(Changeset::of(post).put_assoc(Post::TAGS, OnReplace::Delete, tags)).await?;
        assert_eq!(names(post.tags.get()?), ["db", "web", "new"]);
        let links: Vec<(i64, String)> = db.repo.all(from("post_tags").order_by((col("post_id"), col("tag_id")))).await?;
        assert_eq!(links, [(11, "db"), (11, "new"), (11, "web"), (12, "rust"), (21, "rust")].map(|(id, tag)| (id, tag.into())));
        assert_eq!(db.repo.count(Tag::query()).await?, 4);
    }

    async fn a_parent_is_swapped_and_a_changed_foreign_key_unloads_it(db) {
        blog::create(&db.repo, &["authors", "posts"]).await?;
        let post = db.repo.all(Post::query().order_by(Post::ID).preload(Post::AUTHOR)).await?.remove(0);
        let bob = db.repo.get::<Author>(2).await?;
        let post = db.repo.update(Changeset::of(post).put_assoc(Post::AUTHOR, OnReplace::Detach, bob)).await?;
        let post = db.repo.update(Changeset::of(post).change(Post::TITLE, "z")).await?;
        assert_eq!((post.author_id, &*post.author.get()?.unwrap().name), (Some(2), "Bob"));
        assert!(db.repo.update(Changeset::of(post).change(Post::AUTHOR_ID, 3)).await?.author.is_unloaded());
        assert_eq!(db.repo.count(Author::query()).await?, 3);
    }
}
