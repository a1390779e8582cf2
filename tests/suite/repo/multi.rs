//! `Multi`.

use super::blog::{self, Author, Post};
use super::spans::traced;
use super::{codes, fails};
use crate::support::*;

fn new_author(id: i64) -> Changeset<Author> {
    Changeset::new().change(Author::ID, id).change(Author::NAME, "Di")
}

conformance! {
    async fn steps_run_in_order_and_see_earlier_outcomes(db) {
        blog::create(&db.repo, &["authors", "posts"]).await?;
        let [bob, cy] = <[Author; 2]>::try_from(db.repo.all(Author::query().order_by(Author::ID).offset(1)).await?).unwrap();
        let tidy = Multi::new()
            .delete("cy", cy)
            .update_all("moved", Post::query().filter(Post::ID.eq(21)), Post::AUTHOR_ID.set(4))
            .delete_all("orphans", Post::query().filter(Post::AUTHOR_ID.is_null()))
            .run("count", |tx, done| async move { tx.count(Author::POSTS.of(done.get("author")?)).await });
        let multi = Multi::new()
            .put("title", "hello")
            .insert("author", new_author(4))
            .insert_with("post", |done| {
                let post = Changeset::new().change(Post::ID, 41).change(Post::TITLE, *done.get::<&str>("title")?);
                Ok(post.change(Post::AUTHOR_ID, done.get::<Author>("author")?.id))
            })
            .update("bob", Changeset::of(bob).change(Author::MENTOR_ID, 4))
            .insert_all("more", Author::TABLE, [new_author(5)])
            .append(tidy);
        let mut done = db.repo.multi(multi).await?;
        assert_eq!(done.take::<Post>("post")?.title, "hello");
        assert_eq!(["more", "moved", "orphans", "count"].map(|step| *done.get::<u64>(step).unwrap()), [1, 1, 1, 2]);
        fails(done.get::<Post>("bob"), ErrorKind::Query);
        assert_eq!(fails(done.get::<Author>("autor"), ErrorKind::Query).hint(), Some("did you mean `author`?"));
        assert_eq!(db.repo.all::<i64>(Author::query().order_by(Author::ID).select(Author::ID)).await?, [1, 2, 4, 5]);
    }

    async fn a_failure_names_its_step_and_undoes_the_others(db) {
        blog::create(&db.repo, &["authors"]).await?;
        let multi = Multi::new()
            .insert("author", new_author(4))
            .run("lookup", |tx, _| async move { tx.get_or_fail::<Author>(9).await })
            .delete_all("never", "authors");
        let failure = db.repo.multi(multi).await.unwrap_err();
        assert_eq!((failure.step.as_deref(), failure.outcomes.get::<Author>("author")?.id), (Some("lookup"), 4));
        assert!(fails(Err::<(), _>(failure.into()), ErrorKind::NotFound).message().starts_with("step `lookup`: "));
        assert_eq!(db.native().count("authors").await?, 3);
    }

    #[on(sqlite)]
    async fn an_invalid_changeset_or_a_repeated_name_fails_before_anything_is_sent(db) {
        let invalid = new_author(5).validate_length(Author::NAME, 3..);
        let (outcome, traced) = traced(db.repo.multi(Multi::new().insert("a", new_author(4)).insert("b", invalid))).await;
        let failure = outcome.unwrap_err();
        assert_eq!((failure.step.as_deref(), traced.spans.len()), (Some("b"), 0));
        assert_eq!(codes(failure.error.field_errors()), ["name:length"]);
        let failure = db.repo.multi(Multi::new().put("a", 1).put("a", 2)).await.unwrap_err();
        assert_eq!(failure.to_string(), "step `a`: another step has the same name");
    }
}
