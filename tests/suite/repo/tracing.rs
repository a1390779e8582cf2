//! Spans and the slow-query warning.

use std::time::Duration;

use super::spans::traced;
use crate::support::*;

conformance! {
    async fn each_operation_has_a_span_with_no_values_unless_asked(db) {
        db.create("t", "id int key, word string").await?;
        let secret = || from("t").filter(col("word").eq("s3cret"));
        let (outcome, plain) = traced(async {
            db.repo.insert_all("t", [1, 2].map(|id| record! {"id" => id, "word" => "s3cret"})).await?;
            db.repo.all::<Record>(secret()).await?;
            db.repo.update_all(secret(), set("id", "s3cret")).await
        })
        .await;
        assert_eq!(plain.names(), ["insert t", "select t", "update t"]);
        let select = &plain.spans[1];
        let fields = ["db.system.name", "db.operation.name", "db.collection.name", "db.response.returned_rows"];
        let system = match db.backend {
            Backend::Postgres => "postgresql",
            Backend::Mongo => "mongodb",
            Backend::BigQuery => "gcp.bigquery",
            Backend::Sqlite => "sqlite",
        };
        assert_eq!(fields.map(|field| &*select[field]), [system, "select", "t", "2"]);
        assert!(select["db.client.operation.duration"].parse::<f64>()? > 0.0);
        assert_eq!(plain.spans[2]["error.type"], format!("{:?}", outcome.unwrap_err().kind()));
        assert!(!format!("{plain:?}").contains("s3cret"), "{plain:?}");

        let (count, verbose) = traced(db.repo.with_traced_values().count(secret())).await;
        assert_eq!(count?, 2);
        assert!(verbose.spans[0].contains_key("db.query.text") && format!("{verbose:?}").contains("s3cret"), "{verbose:?}");
    }

    #[on(sqlite)]
    async fn an_operation_past_the_threshold_warns(db) {
        db.create("t", "id int key").await?;
        let (count, slow) = traced(db.repo.with_slow_threshold(Duration::ZERO).count("t")).await;
        assert_eq!((count?, slow.events.len()), (0, 1));
        assert_eq!((&*slow.events[0]["message"], &*slow.events[0]["db.collection.name"]), ("slow query", "t"));
        let (count, quick) = traced(db.repo.with_slow_threshold(Duration::MAX).count("t")).await;
        assert_eq!((count?, quick.events.len()), (0, 0));
    }
}
