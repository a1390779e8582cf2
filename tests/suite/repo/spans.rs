//! Capturing what one future traces.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::sync::{Arc, LazyLock, Mutex};

use tracing::field::Field;
use tracing::instrument::WithSubscriber;
use tracing::span::{Attributes, Id, Record};
use tracing::{Dispatch, Event, Subscriber};
use tracing_subscriber::Layer;
use tracing_subscriber::layer::{Context, SubscriberExt};

pub(super) type Fields = BTreeMap<&'static str, String>;

#[derive(Clone, Debug, Default)]
pub(super) struct Traced {
    pub(super) spans: Vec<Fields>,
    pub(super) events: Vec<Fields>,
    ids: Vec<Id>,
}

impl Traced {
    /// Each span's name, as in `select users`.
    pub(super) fn names(&self) -> Vec<&str> {
        self.spans.iter().map(|span| span["otel.name"].as_str()).collect()
    }
}

pub(super) async fn traced<T>(work: impl Future<Output = T>) -> (T, Traced) {
    // With only one subscriber alive, tracing lets a thread that has none switch a span off for all.
    static SECOND: LazyLock<Dispatch> = LazyLock::new(|| Dispatch::new(tracing_subscriber::registry()));
    LazyLock::force(&SECOND);
    let traced = Arc::new(Mutex::new(Traced::default()));
    let outcome = work.with_subscriber(tracing_subscriber::registry().with(Capture(traced.clone()))).await;
    (outcome, traced.lock().unwrap().clone())
}

struct Capture(Arc<Mutex<Traced>>);

fn visitor(fields: &mut Fields) -> impl FnMut(&Field, &dyn Debug) {
    |field, value| drop(fields.insert(field.name(), format!("{value:?}").trim_matches('"').to_owned()))
}

impl<S: Subscriber> Layer<S> for Capture {
    fn on_new_span(&self, span: &Attributes<'_>, id: &Id, _: Context<'_, S>) {
        if span.metadata().target() == "quoin" {
            let mut traced = self.0.lock().unwrap();
            traced.ids.push(id.clone());
            span.record(&mut visitor(traced.spans.push_mut(Fields::new())));
        }
    }

    fn on_record(&self, id: &Id, values: &Record<'_>, _: Context<'_, S>) {
        let mut traced = self.0.lock().unwrap();
        if let Some(at) = traced.ids.iter().rposition(|known| known == id) {
            values.record(&mut visitor(&mut traced.spans[at]));
        }
    }

    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        if event.metadata().target() == "quoin" {
            event.record(&mut visitor(self.0.lock().unwrap().events.push_mut(Fields::new())));
        }
    }
}
