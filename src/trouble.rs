//! Logs a failure that is tried again and again once, and not at every attempt.

use std::fmt::Display;

#[derive(Default)]
pub struct Trouble {
    logged: Option<String>,
}

impl Trouble {
    pub fn report(&mut self, what: &str, error: impl Display) {
        let error = error.to_string();
        if self.logged.as_ref() != Some(&error) {
            tracing::warn!(%error, "cannot {what} for now");
            self.logged = Some(error);
        }
    }

    pub fn end(&mut self) {
        self.logged = None;
    }

    /// The value, if there is one. A success ends the trouble.
    pub fn check<T>(&mut self, what: &str, outcome: Result<T, impl Display>) -> Option<T> {
        match outcome {
            Ok(value) => {
                self.end();
                Some(value)
            }
            Err(error) => {
                self.report(what, error);
                None
            }
        }
    }
}
