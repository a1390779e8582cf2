//! Hooks that rewrite every query.

use std::sync::{Arc, Mutex};

use quoin::Operation;

use super::blog::{self, Author, Post, Tag, ids, names};
use super::fails;
use crate::support::*;

/// Hides the posts 12 and 21.
fn scoped(repo: &Repo) -> Repo {
    repo.with_row_filter(Post::TABLE.name(), |post| Post::TITLE.of(post).not_in(["b", "d"]))
}

conformance! {
    async fn a_row_filter_reaches_joins_subqueries_and_preloads(db) {
        blog::create(&db.repo, &["authors", "posts", "tags", "post_tags"]).await?;
        let repo = scoped(&db.repo).with_row_filter("tags", |tag| Tag::NAME.of(tag).ne("db"));
        let either = Post::query().filter(Post::ID.eq(12)).or_filter(Post::ID.eq(11));
        assert_eq!(ids(&repo.all(either).await?), [11]);
        let bobs = Author::query().filter(Author::ID.eq(2));
        assert_eq!(repo.all::<Option<i64>>(bobs.clone().left_join_assoc(Author::POSTS).select(Post::ID)).await?, [None]);
        let right = from(Post::TABLE).right_join(Author::TABLE, Post::AUTHOR_ID.eq(Author::ID)).filter(Author::ID.eq(2));
        assert_eq!(repo.all::<Option<i64>>(right.select(Post::ID)).await?, [None]);
        assert!(!repo.exists(bobs.filter(Author::ID.in_query(Post::query().select(Post::AUTHOR_ID)))).await?);
        let authors = repo.all(Author::query().order_by(Author::ID).preload((Author::POSTS, Author::TAGS))).await?;
        assert_eq!((ids(authors[0].posts.get()?), names(authors[0].tags.get()?)), (vec![11, 13], vec!["rust"]));
        assert_eq!(authors[1].tags.get()?, []);
    }

    async fn a_row_filter_guards_updates_and_deletes_in_transactions_too(db) {
        blog::create(&db.repo, &["posts"]).await?;
        let repo = scoped(&db.repo);
        let hidden = repo.without_hooks().get_or_fail::<Post>(12).await?;
        fails(repo.update(Changeset::of(&hidden).change(Post::TITLE, "x")).await, ErrorKind::Stale);
        fails(repo.delete(hidden).await, ErrorKind::Stale);
        assert_eq!(repo.transaction(async |tx| tx.delete_all("posts").await).await?, 3);
        assert_eq!(ids(&db.repo.all(Post::query().order_by(Post::ID)).await?), [12, 21]);
    }

    async fn a_row_filter_holds_beside_a_name_like_quoins_own(db) {
        blog::create(&db.repo, &["posts"]).await?;
        db.create("quoin_one", "n int").await?;
        db.repo.insert_all("quoin_one", [record! { "n" => 1 }]).await?;
        let renamed = from("quoin_posts").with("quoin_posts", from("posts").select(col("id")));
        for query in [renamed, from("quoin_one").cross_join("posts")] {
            assert_eq!(scoped(&db.repo).count(query).await?, 3);
        }
    }

    #[needs(Prefixes)]
    async fn a_row_filter_under_a_prefix_holds_however_the_prefix_is_given(db) {
        let prefix = db.prefix().await?;
        blog::create(&db.repo.with_prefix(&prefix), &["posts"]).await?;
        blog::create(&db.repo, &["posts"]).await?;
        let posts = Post::TABLE.name().with_prefix(&prefix);
        let repo = db.repo.with_row_filter(&posts, |post| Post::TITLE.of(post).not_in(["b", "d"]));
        assert_eq!(repo.count(from(&posts)).await?, 3);
        assert_eq!(repo.count(from("posts").prefix(&prefix)).await?, 3);
        assert_eq!(repo.with_prefix(&prefix).count("posts").await?, 3);
        assert_eq!(repo.count("posts").await?, 5);
    }

    #[on(sqlite)]
    async fn a_hook_sees_each_operation_and_can_stop_it(db) {
        blog::create(&db.repo, &["posts"]).await?;
        let seen = Arc::new(Mutex::new(Vec::new()));
        let log = seen.clone();
        let repo = db.repo.with_hook(move |operation, query| {
            log.lock().unwrap().push(operation);
            if operation == Operation::Delete { Err(Error::query("posts are kept")) } else { Ok(query) }
        });
        repo.update_all("posts", set("author_id", from("posts").select(col("id").min()))).await?;
        assert_eq!(fails(repo.delete_all("posts").await, ErrorKind::Query).message(), "posts are kept");
        assert_eq!(*seen.lock().unwrap(), [Operation::Select, Operation::Update, Operation::Delete]);
        assert_eq!(db.native().count("posts").await?, 5);
    }
}
