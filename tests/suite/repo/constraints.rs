//! The database's refusals as field errors.

use quoin::ConstraintKind;
use quoin::ddl::{Command, Constraint, Existence, Index};

use super::blog::{Author, Post};
use super::{fails, invalid};
use crate::support::*;

#[derive(Debug, Default, Model)]
#[quoin(table = "seats")]
struct Seat {
    #[quoin(key)]
    id: i64,
    #[quoin(rename = "a_column_with_a_name_so_long_that_its_index_is_cut_short_too")]
    code: Option<String>,
    row: Option<i64>,
    place: Option<i64>,
}

const CODE: &str = "a_column_with_a_name_so_long_that_its_index_is_cut_short_too";

async fn seats(db: &Db) -> quoin::Result<()> {
    db.create("seats", &format!("id int key, {CODE} string, row int, place int")).await?;
    db.repo.insert(Seat { id: 1, code: Some("a".into()), row: Some(1), place: Some(1) }).await.map(drop)
}

fn seat(id: i64) -> Changeset<Seat> {
    Changeset::new().change(Seat::ID, id)
}

conformance! {
    #[needs(UniqueIndexes)]
    async fn a_repeated_key_is_a_field_error_only_where_it_is_declared(db) {
        seats(db).await?;
        assert_eq!(invalid(db.repo.insert(seat(1).unique_constraint(Seat::ID)).await)?, ["id:unique"]);
        fails(db.repo.insert(seat(1).unique_constraint(Seat::ROW)).await, ErrorKind::Constraint);
    }

    #[needs(UniqueIndexes, Indexes)]
    async fn a_unique_violation_lands_on_the_right_field_whatever_the_index_is_called(db) {
        seats(db).await?;
        let long = Index::new("seats", col(CODE));
        for index in [long.clone(), Index::new("seats", (col("row"), col("place"))).named("odd")] {
            db.run(Command::CreateIndex("seats".into(), index.unique(), Existence::Strict)).await?;
        }
        let declared = |seat: Changeset<Seat>| {
            seat.unique_constraint(Seat::CODE).unique_constraint((Seat::PLACE, Seat::ROW)).constraint_message("is sold")
        };
        assert_eq!(invalid(db.repo.insert(declared(seat(2).change(Seat::CODE, "a"))).await)?, ["code:unique"]);
        let named = seat(2).change(Seat::CODE, "a").named_constraint(ConstraintKind::Unique, Seat::ID, long.name);
        assert_eq!(invalid(db.repo.insert(named).await)?, ["id:unique"]);
        let second = db.repo.insert(seat(2).change(Seat::ROW, 1)).await?;
        let moved = declared(Changeset::of(second).change(Seat::PLACE, 1));
        let error = fails(db.repo.transaction(|tx| async move { tx.update(moved).await }).await, ErrorKind::Invalid);
        assert_eq!(error.to_string(), "`place` is sold");
    }

    #[needs(CheckConstraints)]
    async fn a_check_violation_is_a_field_error_even_under_a_shortened_name(db) {
        seats(db).await?;
        let long = format!("seats_{CODE}_place_is_positive");
        for (name, column) in [("row_is_positive", "row"), (&long, "place")] {
            db.run(Command::CreateConstraint("seats".into(), Constraint::check(name, col(column).gt(0)), Existence::Strict)).await?;
        }
        let declared = || seat(2).check_constraint(Seat::ROW, "row_is_positive").check_constraint(Seat::PLACE, &long);
        assert_eq!(invalid(db.repo.insert(declared().change(Seat::ROW, 0)).await)?, ["row:check"]);
        assert_eq!(invalid(db.repo.insert(declared().change(Seat::PLACE, 0)).await)?, ["place:check"]);
    }

    #[needs(ForeignKeys)]
    async fn a_foreign_key_violation_is_a_field_error_on_either_side(db) {
        super::blog::create(&db.repo, &["authors"]).await?;
        db.create("posts", "id int key, title string, author_id int references authors").await?;
        let post = |author: i64| {
            let post = Changeset::new().change(Post::ID, 1).change(Post::TITLE, "a").change(Post::AUTHOR_ID, author);
            post.foreign_key_constraint(Post::AUTHOR_ID)
        };
        assert_eq!(invalid(db.repo.insert(post(9)).await)?, ["author_id:foreign_key"]);
        db.repo.insert(post(1)).await?;
        let ada = Changeset::of(db.repo.get_or_fail::<Author>(1).await?);
        assert_eq!(invalid(db.repo.delete::<Author>(ada.no_assoc_constraint(Author::POSTS)).await)?, ["posts:no_assoc"]);
    }

    #[needs(ForeignKeys)]
    async fn of_two_foreign_keys_the_broken_one_is_blamed(db) {
        db.create("numbers", "id int key").await?;
        db.create("seats", &format!("id int key, {CODE} string, row int references numbers, place int references numbers")).await?;
        db.repo.insert_all("numbers", [record! {"id" => 1}]).await?;
        let seat = seat(1).change(Seat::ROW, 1).change(Seat::PLACE, 2);
        let declared = seat.foreign_key_constraint(Seat::ROW).foreign_key_constraint(Seat::PLACE);
        assert_eq!(invalid(db.repo.insert(declared).await)?, ["place:foreign_key"]);
    }
}
