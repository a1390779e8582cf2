//! Serves the API at `ADDRESS`, on the database that `quoin.toml` names.

use std::env::var;

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let repo = quoin_example_service::prepare_by(&quoin_example_service::config()?).await?;
    let listener = tokio::net::TcpListener::bind(var("ADDRESS").unwrap_or("127.0.0.1:3000".into())).await?;
    eprintln!("listening on http://{}", listener.local_addr()?);
    Ok(axum::serve(listener, quoin_example_service::router(repo)).await?)
}
