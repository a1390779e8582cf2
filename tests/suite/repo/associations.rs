//! Querying, joining and preloading associations.

use super::blog::{self, Author, Post, Profile, Tag, ids, names};
use super::fails;
use super::spans::traced;
use crate::support::*;

fn authors() -> Select<Author> {
    Author::query().order_by(Author::ID)
}

conformance! {
    async fn every_sort_of_association_preloads_with_one_query(db) {
        blog::create(&db.repo, &["authors", "profiles", "posts", "tags", "post_tags"]).await?;
        let query = authors().preload((Author::MENTOR, Author::PROFILE, Author::POSTS.preload(Post::TAGS), Author::TAGS));
        let (loaded, traced) = traced(db.repo.all(query)).await;
        let [ada, bob, cy] = <[Author; 3]>::try_from(loaded?).unwrap();
        assert_eq!(traced.spans.len(), 6, "{:?}", traced.names());

        assert_eq!([&ada, &bob, &cy].map(|author| author.mentor.get().unwrap().map(|mentor| mentor.id)), [None, Some(1), Some(1)]);
        assert_eq!((&*ada.profile.get()?.unwrap().bio, bob.profile.get()?), ("first", None));
        assert_eq!([&ada, &bob, &cy].map(|author| ids(author.posts.get().unwrap())), [vec![11, 12, 13], vec![21], vec![]]);
        let tags: Vec<_> = ada.posts.get()?.iter().map(|post| names(post.tags.get().unwrap())).collect();
        assert_eq!(tags, [vec!["db", "rust"], vec!["rust"], vec![]]);
        assert_eq!([&ada, &bob, &cy].map(|author| names(author.tags.get().unwrap())), [vec!["db", "rust"], vec!["rust"], vec![]]);
    }

    #[on(postgres, sqlite, mongo)]
    async fn the_number_of_queries_does_not_grow_with_the_rows(db) {
        blog::create(&db.repo, &["authors", "posts"]).await?;
        db.repo.insert_all("authors", (100..3100).map(|id| record! {"id" => id, "name" => "x"})).await?;
        db.repo.insert_all("posts", (200..6200).map(|id| record! {"id" => id, "title" => "x", "author_id" => id / 2})).await?;
        let (loaded, traced) = traced(db.repo.all(authors().offset(3).preload(Author::POSTS))).await;
        assert_eq!(traced.names(), ["select authors", "select posts"]);
        let loaded = loaded?;
        assert_eq!(loaded.len(), 3000);
        assert!(loaded.iter().all(|author| ids(author.posts.get().unwrap()) == [author.id * 2, author.id * 2 + 1]));
    }

    async fn a_preload_is_filtered_ordered_and_limited_for_each_owner(db) {
        blog::create(&db.repo, &["authors", "posts", "tags", "post_tags"]).await?;
        let mut loaded = db.repo.all(authors().limit(2)).await?;
        let posts = |loaded: &[Author]| loaded.iter().map(|author| ids(author.posts.get().unwrap())).collect::<Vec<_>>();
        db.repo.preload(&mut loaded, Author::POSTS.filter(Post::TITLE.lt("c")).order_by(Post::TITLE)).await?;
        assert_eq!(posts(&loaded), [vec![13, 12], vec![]]);
        db.repo.preload(&mut loaded, Author::POSTS.order_by(Post::TITLE).limit(2)).await?;
        assert_eq!(posts(&loaded), [vec![13, 12], vec![21]]);
        db.repo.preload(&mut loaded[0], Author::TAGS.order_by(Tag::NAME.desc()).limit(1)).await?;
        assert_eq!((names(loaded[0].tags.get()?), loaded[1].tags.is_loaded()), (vec!["rust"], false));
    }

    async fn repeated_owners_and_repeated_preloads_each_get_everything(db) {
        blog::create(&db.repo, &["authors", "posts"]).await?;
        let twice = Author::query().join_assoc(Author::POSTS).filter(Post::ID.is_in([11, 12]));
        let query = twice.preload(Author::POSTS.preload(Post::AUTHOR)).preload(Author::POSTS.order_by(Post::TITLE));
        let (loaded, traced) = traced(db.repo.all(query)).await;
        let loaded = loaded?;
        assert_eq!((loaded.len(), traced.spans.len()), (2, 3));
        for author in &loaded {
            assert_eq!(ids(author.posts.get()?), [13, 12, 11]);
            assert_eq!(author.posts.get()?[0].author.get()?.unwrap().name, "Ada");
        }
    }

    async fn nothing_loads_lazily_and_no_keys_send_no_query(db) {
        blog::create(&db.repo, &["posts"]).await?;
        let mut orphan = db.repo.get_or_fail::<Post>(99).await?;
        assert_eq!(fails(orphan.author.get(), ErrorKind::Query).message(), "the association `Post.author` is not loaded");
        let (outcome, traced) = traced(db.repo.preload(&mut orphan, Post::AUTHOR)).await;
        outcome?;
        assert_eq!((orphan.author.get()?, traced.spans.len()), (None, 0));
        fails(db.repo.stream(Post::query().preload(Post::AUTHOR)).await, ErrorKind::Query);
        fails(db.repo.all(Post::query().preload(Post::AUTHOR).select_with::<Post>()).await, ErrorKind::Query);
    }

    async fn a_has_one_with_several_rows_is_an_error_unless_one_is_chosen(db) {
        blog::create(&db.repo, &["authors", "profiles"]).await?;
        db.repo.insert_all("profiles", [record! {"author_id" => 1, "bio" => "second"}]).await?;
        fails(db.repo.all(authors().preload(Author::PROFILE)).await, ErrorKind::MultipleRows);
        let latest = db.repo.all(authors().preload(Author::PROFILE.order_by(Profile::BIO.desc()).limit(1))).await?;
        assert_eq!(latest[0].profile.get()?.unwrap().bio, "second");
    }

    async fn a_records_association_starts_a_query(db) {
        blog::create(&db.repo, &["authors", "posts", "tags", "post_tags"]).await?;
        let all = db.repo.all(authors()).await?;
        assert_eq!(ids(&db.repo.all(Author::POSTS.of(&all[0]).order_by(Post::TITLE).limit(2)).await?), [13, 12]);
        assert_eq!(db.repo.count(Author::POSTS.of_all(&all)).await?, 4);
        assert_eq!(names(&db.repo.all(Author::TAGS.of(&all[0]).order_by(Tag::NAME)).await?), ["db", "rust"]);
        assert_eq!(db.repo.one(Author::MENTOR.of(&all[0])).await?, None);
    }

    async fn associations_join(db) {
        blog::create(&db.repo, &["authors", "posts", "tags", "post_tags"]).await?;
        let tagged = authors().join_assoc(Author::POSTS).join_assoc(Post::TAGS).filter(Tag::NAME.eq("rust"));
        assert_eq!(db.repo.all::<(i64, i64)>(tagged.order_by(Post::ID).select((Author::ID, Post::ID))).await?, [(1, 11), (1, 12), (2, 21)]);
        let mentored = authors().join_assoc(Author::MENTOR).filter(Author::NAME.of("mentor").eq("Ada"));
        assert_eq!(db.repo.all::<i64>(mentored.select(Author::ID)).await?, [2, 3]);
        let pairs = authors().filter(Author::ID.gt(1)).left_join_assoc(Author::POSTS).select_with_optional::<Post>();
        let pairs: Vec<_> = db.repo.all(pairs).await?.into_iter().map(|(author, post)| (author.id, post.map(|post| post.id))).collect();
        assert_eq!(pairs, [(2, Some(21)), (3, None)]);
        let (post, author) = db.repo.one_or_fail(Post::query().join_assoc(Post::AUTHOR).last().select_with::<Author>()).await?;
        assert_eq!((post.id, &*author.name), (21, "Bob"));
    }

    async fn a_composite_foreign_key_matches_on_all_its_columns(db) {
        #[derive(Debug, Model)]
        #[quoin(table = "cells")]
        struct Cell {
            #[quoin(key)]
            x: i64,
            #[quoin(key)]
            y: i64,
            #[quoin(foreign_key = (at_x, at_y))]
            marks: HasMany<Mark>,
        }
        #[derive(Debug, Model)]
        #[quoin(table = "marks")]
        struct Mark {
            at_x: i64,
            at_y: Option<i64>,
        }
        db.create("cells", "x int key, y int key").await?;
        db.create("marks", "at_x int, at_y int").await?;
        db.repo.insert_all("cells", [record! {"x" => 1, "y" => 2}, record! {"x" => 2, "y" => 1}]).await?;
        let marks = [(1, Some(2)), (1, Some(2)), (1, Some(1)), (2, None)].map(|(at_x, at_y)| Mark { at_x, at_y });
        db.repo.insert_all(Mark::TABLE, marks).await?;
        let cells = db.repo.all(Cell::query().order_by(Cell::X).preload(Cell::MARKS)).await?;
        assert_eq!((cells[0].marks.get()?.len(), cells[1].marks.get()?.len()), (2, 0));
        assert_eq!(db.repo.count(Cell::MARKS.of_all(&cells)).await?, 2);
    }

    #[needs(Prefixes)]
    async fn preloads_follow_the_querys_prefix(db) {
        let prefix = db.prefix().await?;
        blog::create(&db.repo.with_prefix(&prefix), &["posts", "tags", "post_tags"]).await?;
        let post = db.repo.one_or_fail(Post::query().first().prefix(prefix).preload(Post::TAGS)).await?;
        assert_eq!(names(post.tags.get()?), ["db", "rust"]);
    }
}

#[test]
fn associations_work_beside_serde() {
    let plain = json!({"id": 1, "name": "Ada", "mentor_id": null});
    let author: Author = serde_json::from_value(plain.clone()).unwrap();
    assert_eq!((author.posts.is_loaded(), json!(author)), (false, plain.clone()));
    let nested = json!({"id": 7, "title": "a", "author_id": 1, "author": plain});
    let mut post: Post = serde_json::from_value(nested.clone()).unwrap();
    assert_eq!(json!(post), nested);
    post.author = BelongsTo::default();
    assert!(serde_json::to_value(&post).unwrap_err().to_string().contains("is not loaded; preload it"));
}
