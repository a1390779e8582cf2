//! Wrong queries get the same error on every backend, before anything is sent.

use quoin::{ErrorKind, Value};

use super::fixture::{answer, shop, sql};
use crate::support::*;

conformance! {
    async fn a_wrong_query_names_the_cause_and_the_fix(db) {
        use ErrorKind::{Invalid, Query, Undefined};
        shop(db).await?;
        for (text, kind, said) in [
            ("select * from user_s", Undefined, "no table `user_s`"),
            ("select nmae from users", Undefined, "did you mean `name`?"),
            ("select address.zipp from users", Undefined, "did you mean `zip`?"),
            ("select x.id from users", Undefined, "bound as `x`"),
            ("select id from users join orders on user_id = users.id", Query, "several sources have a column `id`"),
            ("select 1 from users, users", Query, "give one an alias"),
            ("select 1 from users where age = null", Query, "is_null"),
            ("select 1 from users where age = 'old'", Invalid, "expected int, found the string `old`"),
            ("select 1 from users where age = name", Query, "cannot mix int with `name`"),
            ("select 1 from users where age", Query, "takes bool"),
            ("select 1 from users where count(*) > 1", Query, "having"),
            ("select name, count(*) from users", Query, "`name` has several values"),
            ("select sum(count(*)) from users", Query, "an aggregate cannot stand in an aggregate"),
            ("select distinct city from users order by age", Query, "select the sort keys too"),
            ("select id from users order by meta", Query, "cannot sort by values of type json"),
            ("select id from users order by 2", Query, "column 2"),
            ("select cast(score as string) from users", Query, "backends disagree"),
            ("select id from users union select id, qty from orders", Query, "1 column(s) with 2"),
            ("select (select id, qty from orders)", Query, "select exactly one"),
            ("select rank() over () from users", Query, "order by"),
            ("select rank() over w from users", Query, "no window `w`"),
            ("select 1 from users where name like 'a\\'", Query, "lone backslash"),
        ] {
            let error = answer(db, sql(text)).await.expect_err(text);
            assert!(error.kind() == kind && error.to_string().contains(said), "{text}: {error:?}");
        }
        let error = answer(db, from("users").filter(col("age").eq(None::<i64>))).await.unwrap_err();
        assert!(error.to_string().contains("is_null"), "{error}");
    }

    async fn a_write_drops_no_clause(db) {
        shop(db).await?;
        for query in [from("users").limit(1), from("users").distinct(), from("users").group_by(col("id")), from(from("users"))] {
            assert_eq!(db.repo.delete_all(&query).await.unwrap_err().kind(), ErrorKind::Query);
            assert_eq!(db.repo.update_all(&query, set("age", Value::Null)).await.unwrap_err().kind(), ErrorKind::Query);
        }
        let ambiguous = from("users").join("orders", col("user_id").eq(col("users.id"))).filter(col("id").gt(0));
        assert_eq!(db.repo.delete_all(ambiguous).await.unwrap_err().kind(), ErrorKind::Query);
        assert_eq!(answer(db, sql("select count(*), sum(age) from users")).await?, "5|127");
    }
}
