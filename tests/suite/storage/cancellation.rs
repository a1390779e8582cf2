//! Futures dropped at random points, on a pool of one.

use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;

use futures_util::{TryStreamExt, stream};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::support::*;

const ROWS: i64 = 200;

/// Drops `work` at its `polls`th wait. Counting waits reaches every point however fast the machine is.
async fn cancel_after<T>(mut polls: u32, work: impl Future<Output = T>) -> Option<T> {
    let mut work = pin!(work);
    poll_fn(|context| match work.as_mut().poll(context) {
        Poll::Ready(outcome) => Poll::Ready(Some(outcome)),
        Poll::Pending if polls == 0 => Poll::Ready(None),
        Poll::Pending => {
            polls -= 1;
            Poll::Pending
        }
    })
    .await
}

/// Every write adds two rows for its round. The one that never commits adds them for round -1.
async fn some_work(repo: &Repo, sort: u32, round: i64) -> quoin::Result<()> {
    let row = |round: i64, half: i64| record! { "id" => format!("{round}.{half}.{}", rand::random::<u64>()), "round" => round };
    match sort {
        0 => repo.all::<Record>("numbers").await.map(drop),
        1 => repo.stream::<Record>("numbers").await?.try_for_each(async |_| Ok(())).await,
        2 => repo.insert_all("writes", [row(round, 0), row(round, 1)]).await.map(drop),
        3 => {
            let transaction = repo.begin().await?;
            transaction.insert_all("writes", [row(round, 0)]).await?;
            transaction.bulk_load(stream::iter([Ok(Insert::records("writes", [row(round, 1)]))])).await?;
            transaction.commit().await
        }
        _ => {
            let transaction = repo.begin().await?;
            transaction.insert_all("writes", [row(-1, 0), row(-1, 1)]).await?;
            if repo.supports(Capability::Savepoints) {
                let savepoint = transaction.begin().await?;
                savepoint.all::<Record>("numbers").await?;
                savepoint.commit().await?;
            }
            transaction.rollback().await
        }
    }
}

conformance! {
    async fn no_call_sees_the_rows_or_the_transaction_of_a_cancelled_one(db) {
        db.create("numbers", "id int key, square int").await?;
        db.create("writes", "id string key, round int").await?;
        db.repo.insert_all("numbers", (0..ROWS).map(|id| record! { "id" => id, "square" => id * id })).await?;
        let (url, wanted) = match db.backend {
            Backend::BigQuery => (db.url.clone(), 15),
            _ => (db.url_with("pool_size=1"), 1000),
        };
        let repo = quoin::connect(&url).await?;
        let (mut random, mut cancelled, mut acknowledged) = (StdRng::seed_from_u64(10), 0, Vec::new());
        for round in 0.. {
            let sort = random.random_range(0..5);
            let polls = random.random_range(0..if sort < 3 { 4 } else { 10 });
            match cancel_after(polls, some_work(&repo, sort, round)).await.transpose()? {
                Some(()) => acknowledged.extend(matches!(sort, 2 | 3).then_some(round)),
                None => cancelled += 1,
            }
            let id = round % ROWS;
            assert_eq!(repo.all::<(i64, i64)>(from("numbers").filter(col("id").eq(id))).await?, [(id, id * id)]);
            if sort == 4 {
                assert_eq!(repo.count(from("writes").filter(col("round").eq(-1))).await?, 0, "round {round}");
            }
            if cancelled == wanted {
                break;
            }
            assert!(round < 100 * wanted, "hardly any future waits, so none can be cancelled");
        }

        // A write that another pool sees was not swallowed by a transaction left open.
        some_work(&repo, 2, i64::MAX).await?;
        acknowledged.push(i64::MAX);
        let rounds: Vec<(i64, i64)> = db.repo.all(from("writes").group_by(col("round")).select((col("round"), count_all()))).await?;
        assert!(rounds.iter().all(|&(round, rows)| round >= 0 && rows == 2), "{rounds:?}");
        assert!(acknowledged.iter().all(|&round| rounds.contains(&(round, 2))), "{acknowledged:?} against {rounds:?}");
    }
}
