//! SeaORM, with its pool's defaults.

use anyhow::Result;
use bench_harness::data::{AUTHORS, NewUser, POOL_SIZE};
use bench_harness::{Contender, Entrant, Fingerprint, fingerprint};
use sea_orm::{ColumnTrait, EntityTrait, QueryFilter};
use sea_orm::{ConnectOptions, Database, DbBackend, Set, TransactionTrait};

const LIBRARY: &str = "sea-orm";

mod user {
    use sea_orm::entity::prelude::*;

    #[sea_orm::model]
    #[derive(Clone, Debug, PartialEq, Eq, DeriveEntityModel)]
    #[sea_orm(table_name = "users")]
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub id: i64,
        pub name: String,
        pub email: String,
        pub age: Option<i64>,
        #[sea_orm(has_many)]
        pub posts: HasMany<super::post::Entity>,
    }

    impl ActiveModelBehavior for ActiveModel {}
}

mod signup {
    use sea_orm::entity::prelude::*;

    #[sea_orm::model]
    #[derive(Clone, Debug, PartialEq, Eq, DeriveEntityModel)]
    #[sea_orm(table_name = "signups")]
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub id: i64,
        pub name: String,
        pub email: String,
        pub age: Option<i64>,
    }

    impl ActiveModelBehavior for ActiveModel {}
}

mod post {
    use sea_orm::entity::prelude::*;

    #[sea_orm::model]
    #[derive(Clone, Debug, PartialEq, Eq, DeriveEntityModel)]
    #[sea_orm(table_name = "posts")]
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub id: i64,
        pub user_id: i64,
        pub title: String,
        #[sea_orm(belongs_to, from = "user_id", to = "id")]
        pub user: HasOne<super::user::Entity>,
        #[sea_orm(has_many)]
        pub comments: HasMany<super::comment::Entity>,
    }

    impl ActiveModelBehavior for ActiveModel {}
}

mod comment {
    use sea_orm::entity::prelude::*;

    #[sea_orm::model]
    #[derive(Clone, Debug, PartialEq, Eq, DeriveEntityModel)]
    #[sea_orm(table_name = "comments")]
    pub struct Model {
        #[sea_orm(primary_key, auto_increment = false)]
        pub id: i64,
        pub post_id: i64,
        pub body: String,
        #[sea_orm(belongs_to, from = "post_id", to = "id")]
        pub post: HasOne<super::post::Entity>,
    }

    impl ActiveModelBehavior for ActiveModel {}
}

fingerprint!(user::Model: id, name, email, age);
fingerprint!(post::Model: id, user_id, title);
fingerprint!(comment::Model: id, post_id, body);
fingerprint!(user::ModelEx: id, name, email, age);
fingerprint!(post::ModelEx: id, user_id, title);
fingerprint!(comment::ModelEx: id, post_id, body);

struct Authors(Vec<user::ModelEx>);

impl Fingerprint for Authors {
    fn fingerprint(&self) -> u64 {
        let post = |post: &post::ModelEx| (post, post.comments.iter().collect::<Vec<_>>()).fingerprint();
        let author = |user| (user, user::ModelEx::clone(user).posts.iter().map(post).collect::<Vec<_>>());
        self.0.iter().map(author).collect::<Vec<_>>().fingerprint()
    }
}

fn active(NewUser { id, name, email, age }: NewUser) -> signup::ActiveModel {
    signup::ActiveModel { id: Set(id), name: Set(name), email: Set(email), age: Set(age) }
}

/// For PostgreSQL or SQLite.
pub async fn connect(url: &str) -> Result<Entrant> {
    let mut options = ConnectOptions::new(url);
    options.max_connections(POOL_SIZE).sqlx_logging(false);
    let db = &Database::connect(options).await?;
    Ok(Entrant {
        get: Some(Contender::new(LIBRARY, db, |db, id: i64| async move {
            Ok(user::Entity::find_by_id(id).one(&db).await?)
        })),
        load: Some(Contender::new(
            LIBRARY,
            db,
            |db, ()| async move { Ok(user::Entity::find().all(&db).await?) },
        )),
        join: Some(Contender::new(LIBRARY, db, |db, ()| async move {
            Ok(comment::Entity::find().find_also_related(post::Entity).all(&db).await?)
        })),
        preload: Some(Contender::new(LIBRARY, db, |db, ()| async move {
            let authors = user::Entity::load().filter(user::Column::Id.lte(AUTHORS));
            Ok(Authors(authors.with((post::Entity, comment::Entity)).all(&db).await?))
        })),
        insert: Some(Contender::new(LIBRARY, db, |db, rows: Vec<NewUser>| async move {
            let most_parameters =
                if db.get_database_backend() == DbBackend::Sqlite { 32_766 } else { 65_535 };
            let (most_rows, mut rows) = (most_parameters / 4, rows.into_iter().map(active));
            if rows.len() <= most_rows {
                signup::Entity::insert_many(rows).exec_without_returning(&db).await?;
                return Ok(());
            }
            let transaction = db.begin().await?;
            while rows.len() > 0 {
                let insert = signup::Entity::insert_many(rows.by_ref().take(most_rows));
                insert.exec_without_returning(&transaction).await?;
            }
            Ok(transaction.commit().await?)
        })),
    })
}
