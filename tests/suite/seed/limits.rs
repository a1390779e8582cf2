//! Files past the limits on size and nesting.

use super::{assert_says, seed};

conformance! {
    #[on(sqlite)]
    async fn a_row_that_never_ends_is_not_held_in_memory(db) {
        db.create("t", "id int key, text string").await?;
        let file = format!("id,text\n1,\"{}", "x".repeat(65 << 20));
        let error = seed(db, &[("t.csv", &file)]).run(&db.repo).await.unwrap_err();
        assert_says(&error, "t.csv:2: the row is longer than 32 MiB");
    }

    #[on(sqlite)]
    async fn the_header_is_looked_for_under_thirty_titles(db) {
        db.create("t", "id int key, n int").await?;
        let titled = |lines: usize| seed(db, &[("t.csv", &format!("{}id,n\n9,1\n", "A title\n".repeat(lines)))]);
        assert_says(&titled(31).run(&db.repo).await.unwrap_err(), "has no column `A title`");
        assert_eq!(titled(30).run(&db.repo).await?.written(), 1);
    }

    // Only a field that nothing declares can nest deeper than a type.
    #[on(mongo)]
    async fn an_undeclared_field_past_the_limit_is_refused(db) {
        db.native().mongo().await?.create_collection("notes").await?;
        let file = format!("{{\"n\": {}1{}}}", "[".repeat(65), "]".repeat(65));
        let error = seed(db, &[("notes.json", &file)]).run(&db.repo).await.unwrap_err();
        assert_says(&error, "nests more than 64 levels deep");
    }
}
