//! Settings, which are checked with no request.

use quoin::Registry;
use quoin::adapter::Settings;

use super::mock::*;
use crate::support::*;

#[test]
fn a_wrong_url_says_what_was_expected() {
    for (url, expected) in [
        ("bigquery://acme", "no BigQuery dataset is named"),
        ("bigquery://acme/a-b", "only letters, digits and `_`"),
        ("bigquery://ada:s3cret@acme/shop", "bigquery://PROJECT/DATASET"),
        ("bigquery://acme/shop?locaton=EU", "did you mean `location`?"),
        ("bigquery://acme/shop?auth=non", "did you mean `none`?"),
        ("bigquery://acme/shop?auth=none&access_token=s3cret", "both say how to log in"),
        ("bigquery://acme/shop?endpoint=127.0.0.1:1", "http or https URL"),
        ("bigquery://acme/shop?endpoint=http://emulator.invalid&access_token=s3cret", "unencrypted"),
        ("bigquery://acme/shop?maximum_bytes_billed=1GB", "whole number of bytes"),
        ("bigquery://acme/shop?dataset_options={\"descripton\":1}", "unknown field `descripton`"),
    ] {
        let error = Registry::new().open(Settings::from_url(url)).unwrap_err();
        assert!(error.kind() == ErrorKind::Config && error.to_string().contains(expected), "{url}: {error}");
        assert!(!format!("{error:?}").contains("s3cret"), "{error:?}");
    }
}

#[apply(async_test!)]
async fn a_host_that_never_answers_is_named() -> TestResult {
    let silent = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    let host = silent.local_addr()?.to_string();

    let url = format!("bigquery://acme/shop?endpoint=http://{host}&auth=none&connect_timeout_ms=200");
    let error = quoin::connect(&url).await.unwrap_err();
    assert!(error.kind() == ErrorKind::Connection && error.to_string().contains(&host), "{error}");
    Ok(())
}

#[apply(async_test!)]
async fn the_dataset_is_created_in_its_location_with_its_options() -> TestResult {
    const CREATE: (&str, &str) = ("POST", "/datasets$");
    let service = Service::start().await;
    service.always(DATASET, refusal(404, "notFound")).await;
    service.always(CREATE, ok(json!({}))).await;
    let options =
        json!({ "description": "Sales", "labels": { "team": "data" }, "default_table_expiration_days": 1 });
    let repo = service.open(&[
        ("auth", "none"),
        ("location", "europe-west3"),
        ("dataset_options", &options.to_string()),
    ])?;

    assert!(repo.adapter().storage().create_database().await?);

    let expected = json!({
        "datasetReference": { "projectId": "acme", "datasetId": "shop" }, "location": "europe-west3",
        "description": "Sales", "labels": { "team": "data" }, "defaultTableExpirationMs": "86400000",
    });
    assert_eq!(service.bodies(CREATE).await, [expected]);
    Ok(())
}
