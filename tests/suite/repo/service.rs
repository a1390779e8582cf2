//! The example service, over HTTP.

use futures_util::future::try_join_all;
use reqwest::Method;
use serde_json::Value as Json;

use crate::support::*;

struct Service {
    client: reqwest::Client,
    base: String,
}

impl Service {
    async fn start(url: &str) -> TestResult<Self> {
        let router = quoin_example_service::router(quoin_example_service::prepare(url).await?);
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
        let base = format!("http://{}", listener.local_addr()?);
        tokio::spawn(axum::serve(listener, router).into_future());
        Ok(Self { client: reqwest::Client::builder().no_proxy().build()?, base })
    }

    async fn send(&self, method: Method, path: &str, body: Json) -> TestResult<(u16, Json)> {
        let response = self.client.request(method, format!("{}{path}", self.base)).json(&body).send().await?;
        Ok((response.status().as_u16(), response.json().await.unwrap_or_default()))
    }
}

fn each<'a>(rows: &'a Json, pointer: &str) -> Vec<&'a Json> {
    rows.as_array().unwrap().iter().map(|row| row.pointer(pointer).unwrap()).collect()
}

fn path(collection: &str, row: &Json) -> String {
    format!("/{collection}/{}", row["id"].as_str().unwrap())
}

conformance! {
    #[on(sqlite, postgres, mongo)]
    async fn the_example_service_runs_unchanged(db) {
        let service = Service::start(&db.url).await?;
        let signup = json!({"email": "ada@example.com", "posts": [{"title": "Zebra", "tags": ["rust"], "likes": 99}]});
        let (status, ada) = service.send(Method::POST, "/authors", signup.clone()).await?;
        assert_eq!((status, &ada["posts"][0]["likes"]), (201, &json!(0)), "{ada}");
        let (author, post) = (path("authors", &ada), path("posts", &ada["posts"][0]));

        let taken = json!({"errors": [{"field": "email", "code": "unique", "message": "has already been taken"}]});
        assert_eq!(service.send(Method::POST, "/authors", signup).await?, (422, taken));
        let (status, wrong) = service.send(Method::POST, "/authors", json!({"email": {"$ne": null}, "posts": [{}]})).await?;
        assert_eq!(status, 422);
        assert_eq!(each(&wrong["errors"], "/field"), ["email", "posts.0.title"]);

        assert_eq!(service.send(Method::POST, &format!("{author}/posts"), json!({"title": "Aardvark"})).await?.0, 201);
        assert_eq!(each(&service.send(Method::GET, &author, Json::Null).await?.1["posts"], "/title"), ["Aardvark", "Zebra"]);

        let (status, edited) = service.send(Method::PATCH, &post, json!({"title": "Yak", "version": 1})).await?;
        assert_eq!((status, &edited["version"]), (200, &json!(2)));
        assert_eq!(service.send(Method::PATCH, &post, json!({"title": "Lost", "version": 1})).await?.0, 409);

        let likes = format!("{post}/likes");
        try_join_all((0..20).map(|_| service.send(Method::POST, &likes, Json::Null))).await?;
        let (_, found) = service.send(Method::GET, "/posts?tag=rust", Json::Null).await?;
        let summary = json!(["/title", "/likes", "/author/email"].map(|pointer| each(&found, pointer)));
        assert_eq!(summary, json!([["Yak"], [20], ["ada@example.com"]]));
        assert_eq!((db.native().count("authors").await?, db.native().count("posts").await?), (1, 2));

        assert_eq!(service.send(Method::DELETE, &author, Json::Null).await?.0, 204);
        assert_eq!(service.send(Method::GET, &author, Json::Null).await?.0, 404);
        assert_eq!(service.send(Method::POST, &likes, Json::Null).await?.0, 404);
        assert_eq!(db.native().count("posts").await?, 0);
    }
}
