//! The steps of a TOML file, each with its reversal.

use quoin::migrate::{Target, structure};

use super::*;

/// Applies `text` as the second migration, and asserts that it changes the structure and is then undone exactly.
async fn assert_reverses(db: &Db, first: &str, text: &str) -> TestResult {
    db.write("migrations/1_first.toml", first);
    from_files(db)?.migrate(Target::All).await?;
    let sorted = async || {
        let mut parts = structure(&db.repo, &[]).await?;
        parts.sort_by_key(|part| (part.table.clone(), part.name.clone()));
        Ok::<_, Error>(parts)
    };
    let before = sorted().await?;
    db.write("migrations/2_second.toml", text);
    from_files(db)?.migrate(Target::All).await?;
    assert_ne!(sorted().await?, before);
    from_files(db)?.rollback(Target::Step(1)).await?;
    assert_eq!(sorted().await?, before);
    Ok(())
}

conformance! {
    async fn renames_drops_comments_and_views_reverse(db) {
        let text = r#"
            [[step]]
            rename_table = "a"
            to = "z"
            [[step]]
            alter_table = "z"
            comment = "it's renamed"
            from_comment = ""
            [[step]]
            drop_table = "b"
            columns = [{ name = "id", type = "int", key = true }, { name = "n", type = "int" }]
            [[step]]
            create_view = "positive"
            query = "select id from z where n > 0"
        "#;
        assert_reverses(db, &(create("a") + &create("b")), text).await?;
    }

    #[needs(CheckConstraints, Indexes)]
    async fn indexes_and_constraints_reverse(db) {
        let first = create("a") + "[[step]]\ncreate_index = 'a'\ncolumns = ['n desc']";
        let text = r#"
            [[step]]
            create_constraint = "a"
            name = "positive"
            check = "n > 0"
            validate = false
            [[step]]
            validate_constraint = "a"
            name = "positive"
            [[step]]
            drop_index = "a"
            columns = ["n desc"]
            [[step]]
            create_index = "a"
            name = "large"
            columns = ["n", "id"]
            where = "n > 100"
            concurrently = true
        "#;
        assert_reverses(db, &first, text).await?;
    }

    #[needs(ForeignKeys)]
    async fn composite_keys_and_foreign_keys_are_enforced(db) {
        db.write("migrations/1_keys.toml", r#"
            [[step]]
            create_table = "parents"
            columns = [{ name = "a", type = "int", key = true }, { name = "b", type = "int", key = true }]
            [[step]]
            create_table = "children"
            columns = [{ name = "a", type = "int" }, { name = "b", type = "int" }]
            constraints = [{ name = "parent", columns = ["a", "b"], references = "parents", on_delete = "cascade" }]
        "#);
        from_files(db)?.migrate(Target::All).await?;
        for table in ["parents", "children"] {
            db.repo.insert_all(table, [record! { "a" => 1, "b" => 2 }]).await?;
        }
        db.repo.delete_all("parents").await?;
        assert_eq!(db.native().count("children").await?, 0);
    }

    async fn modify_keeps_what_it_does_not_mention(db) {
        db.create("a", "id int key, score int required default 7").await?;
        db.repo.insert_all("a", [record! { "id" => 1, "score" => 3 }]).await?;
        db.write("migrations/1_float.toml", "[[step]]\nalter_table = 'a'\nmodify = [{ name = 'score', type = 'float', from = 'int' }]");
        from_files(db)?.migrate(Target::All).await?;
        db.repo.insert_all("a", [record! { "id" => 2 }]).await?;
        assert_eq!(db.repo.all::<f64>(from("a").select(col("score")).order_by(col("id"))).await?, [3.0, 7.0]);
        assert!(db.repo.insert_all("a", [record! { "id" => 3, "score" => Value::Null }]).await.is_err());
    }

    async fn lenient_steps_pass_over_what_is_done_and_down_replaces_the_reversal(db) {
        db.create("a", "id int key, n int").await?;
        let text = create("a") + r#"if_not_exists = true
            [[step]]
            drop_table = "absent"
            if_exists = true
            [[step]]
            alter_table = "a"
            add = [{ name = "n", type = "int", if_not_exists = true }, { name = "m", type = "int" }]
            remove = [{ name = "absent", if_exists = true }]
            [[down]]
            alter_table = "a"
            remove = ["m"]
        "#;
        db.write("migrations/1_lenient.toml", text);
        from_files(db)?.migrate(Target::All).await?;
        assert_eq!(columns(db, "a").await?, ["id", "n", "m"]);
        from_files(db)?.rollback(Target::All).await?;
        assert_eq!(columns(db, "a").await?, ["id", "n"]);
    }

    // The BigQuery emulator ignores the patch that adds a field.
    #[on(sqlite, postgres, mongo)]
    async fn a_dotted_name_adds_a_field_to_a_struct(db) {
        db.create("a", "id int key, address struct<city string>").await?;
        db.write("migrations/1_zip.toml", "[[step]]\nalter_table = 'a'\nadd = [{ name = 'address.zip', type = 'string' }]");
        from_files(db)?.migrate(Target::All).await?;
        assert!(structure(&db.repo, &[]).await?.iter().any(|part| part.name == "address.zip"));
    }
}
