use quoin_repo::{Embedded, Enum, Model, Newtype, Partial};

#[derive(Model)]
struct NoTable {
    id: i64,
}

#[derive(Model)]
#[quoin(table = "t")]
struct Tuple(i64);

#[derive(Model)]
#[quoin(table = "t")]
struct Generic<T> {
    id: T,
}

#[derive(Model)]
#[quoin(table = "t")]
struct UnknownOption {
    #[quoin(primary)]
    id: i64,
}

#[derive(Model)]
#[quoin(table = "t")]
struct VirtualKey {
    #[quoin(key, virtual)]
    id: i64,
}

#[derive(Model)]
#[quoin(table = "t")]
struct OptionalKey {
    #[quoin(key)]
    id: Option<i64>,
}

#[derive(Model)]
#[quoin(table = "t")]
struct SameColumn {
    name: String,
    #[quoin(rename = "name")]
    title: String,
}

#[derive(Model)]
#[quoin(table = "t", timestamps)]
struct NoTimestamps {
    id: i64,
}

#[derive(Model)]
#[quoin(table = "t")]
struct NoForeignKey {
    id: i64,
    owner: quoin_repo::BelongsTo<NoTable>,
}

#[derive(Model)]
#[quoin(table = "t")]
struct NoJoinTable {
    id: i64,
    tags: quoin_repo::ManyToMany<NoTable>,
}

#[derive(Embedded)]
struct VersionedEmbed {
    #[quoin(version)]
    version: i64,
}

#[derive(Enum)]
enum Payload {
    Some(i64),
}

#[derive(Enum)]
#[quoin(int)]
enum Unnumbered {
    Low,
}

#[derive(Newtype)]
struct Pair(i64, i64);

#[derive(Partial)]
struct OfNothing {
    id: i64,
}

fn main() {}
