//! The main job from end to end on `examples/shop`, confirmed through each backend's own client.

use std::path::Path;

use crate::support::*;

const SHOP: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/shop");
const TABLES: [&str; 3] = ["customers", "orders", "products"];

async fn shop(db: &Db, args: &[&str]) -> Run {
    db.quoin([&["-C", SHOP], args].concat()).await
}

/// One customer's city and one product's second tag, in the backend's own language.
async fn nested_values(db: &Db) -> TestResult<Vec<serde_json::Value>> {
    let sql = |city: &str, tag: &str| {
        format!(
            "select {city} as city, {tag} as tag from customers c cross join products p where c.id = 3 and p.id = 4"
        )
    };
    let text = match db.backend {
        Backend::Postgres => sql("c.address ->> 'city'", "p.tags[2]"),
        Backend::Sqlite => sql("c.address ->> 'city'", "p.tags ->> 1"),
        Backend::BigQuery => sql("c.address.city", "p.tags[offset(1)]"),
        Backend::Mongo => r#"{"aggregate": "customers", "cursor": {}, "pipeline": [
            {"$match": {"_id": 3}},
            {"$lookup": {"from": "products", "pipeline": [{"$match": {"_id": 4}}], "as": "p"}},
            {"$unwind": "$p"},
            {"$project": {"_id": 0, "city": "$address.city", "tag": {"$last": "$p.tags"}}}]}"#
            .into(),
    };
    db.native().query(&text).await
}

conformance! {
    async fn the_shop_is_set_up_queried_emptied_rolled_back_and_dropped(db) {
        let native = db.native();
        db.repo.close().await;
        native.drop_database().await?;

        let setup = shop(db, &["setup"]).await;
        setup.ok().says("3 migrations applied, 19 rows seeded").says("customers, orders, products");
        setup.says("query 'select * from customers limit 5'");
        assert_eq!(setup.stdout, "");
        assert_eq!(native.tables().await?, TABLES);
        assert_eq!(native.counts(TABLES).await?, [5, 8, 6]);
        assert_eq!(nested_values(db).await?, [json!({ "city": "Lyon", "tag": "letterpress" })]);

        let sales = "select c.address.city as city, count(*) as orders, sum(o.total) as sales, max(o.placed_at) as latest
            from orders o join customers c on c.id = o.customer_id
            where o.status <> 'cancelled' group by c.address.city order by sales desc";
        assert_eq!(
            shop(db, &["--format", "json", "query", sales]).await.json(),
            json!([
                { "city": "Hamburg", "orders": 1, "sales": "320.00", "latest": "2026-01-19T13:55:00Z" },
                { "city": "Lyon", "orders": 2, "sales": "216.25", "latest": "2026-01-28T17:25:00Z" },
                { "city": "Bristol", "orders": 4, "sales": "181.00", "latest": "2026-01-26T08:30:00Z" },
            ])
        );

        let emptied = shop(db, &["--format", "csv", "truncate", "--yes"]).await;
        assert_eq!(emptied.ok().stdout, "table\ncustomers\norders\nproducts\n");
        assert_eq!(native.counts(TABLES).await?, [0, 0, 0]);
        assert_eq!(native.count("quoin_migrations").await?, 3);

        shop(db, &["rollback", "--all"]).await.ok();
        assert_eq!(native.tables().await?, [""; 0]);

        shop(db, &["drop", "--yes"]).await.ok().says("Dropped");
        assert!(!native.exists().await?);
    }

    async fn setup_again_changes_nothing_and_reset_starts_afresh(db) {
        shop(db, &["setup"]).await.ok();
        db.create("notes", "id int key").await?;
        db.repo.insert_all("products", [record! { "id" => 7, "name" => "Brayer", "price" => 21 }]).await?;
        db.repo.close().await;

        shop(db, &["setup"]).await.ok().says("0 migrations applied");
        assert_eq!(db.native().counts(TABLES).await?, [5, 8, 7]);

        shop(db, &["reset", "--yes"]).await.ok().says("3 migrations applied");
        assert_eq!(db.native().tables().await?, TABLES);
        assert_eq!(db.native().counts(TABLES).await?, [5, 8, 6]);
    }
}

#[cfg(unix)]
#[test]
fn the_readme_s_commands_and_the_suggested_query_run_with_no_server() -> TestResult {
    let project = Project::new().with_example("shop")?;
    let readme = std::fs::read_to_string(Path::new(SHOP).join("README.md"))?;
    let commands: Vec<&str> = readme.lines().filter(|line| line.starts_with("quoin ")).collect();

    let setup = project.shell(commands[0]);
    let suggested = setup.ok().stderr.lines().last().unwrap();
    assert!(project.shell(suggested).ok().stdout.contains("Harbour Light Café"));
    for command in &commands[1..] {
        project.shell(command).ok();
    }
    assert!(!project.dir().join("examples/shop/shop.db").exists());
    Ok(())
}
