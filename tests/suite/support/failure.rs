//! A test's error, which remembers the `?` that raised it.

use std::error::Error;
use std::fmt;
use std::panic::Location;

pub(crate) type TestResult<T = ()> = Result<T, TestError>;

pub(crate) struct TestError {
    error: Box<dyn Error + Send + Sync>,
    raised_at: &'static Location<'static>,
}

impl TestError {
    /// The error, if it is Quoin's.
    pub(crate) fn quoin(&self) -> Option<&quoin::Error> {
        self.error.downcast_ref()
    }
}

impl<E: Into<Box<dyn Error + Send + Sync>>> From<E> for TestError {
    #[track_caller]
    fn from(error: E) -> Self {
        Self { error: error.into(), raised_at: Location::caller() }
    }
}

impl fmt::Debug for TestError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {:?}", self.raised_at, self.error)
    }
}
