//! Who may ask what: bearer tokens, or, without them, a defence against foreign web pages.

use std::net::IpAddr;

use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, header};
use clap::Args;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use tower_http::cors::{AllowOrigin, CorsLayer};

use super::problem::Problem;
use crate::flags::switch;
use crate::wording::quoted;

#[derive(Args)]
#[command(next_help_heading = "Access")]
pub struct Access {
    /// Bearer token for full access. Set it in the environment, where other users cannot see it
    #[arg(long, env = "FIBERSCOPE_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// Bearer token that can only read
    #[arg(long, env = "FIBERSCOPE_READ_TOKEN", hide_env_values = true)]
    read_token: Option<String>,
    /// Listen beyond loopback with no token
    #[arg(long, env = "FIBERSCOPE_ALLOW_UNAUTHENTICATED", value_parser = switch)]
    allow_unauthenticated: bool,
    /// Host names under which a server with no token answers, besides localhost and addresses
    #[arg(long, env = "FIBERSCOPE_ALLOWED_HOSTS", value_delimiter = ',')]
    allowed_hosts: Vec<String>,
    /// Origins of web pages that may call the API, such as https://dashboard.example.org
    #[arg(long, env = "FIBERSCOPE_CORS_ORIGINS", value_delimiter = ',')]
    cors_origins: Vec<String>,
}

impl Access {
    /// Refuses settings that would leave the server open by accident.
    pub fn checked(mut self, address: IpAddr) -> Result<Self, String> {
        self.token = trimmed_token(self.token);
        self.read_token = trimmed_token(self.read_token);
        self.cors_origins = self
            .cors_origins
            .iter()
            .map(|origin| origin.trim().trim_end_matches('/').to_owned())
            .filter(|origin| !origin.is_empty())
            .collect();
        if let Some(origin) = self.cors_origins.iter().find(|text| !is_origin(text)) {
            return Err(format!(
                "{} is not an origin; write it like https://dashboard.example.org",
                quoted(origin)
            ));
        }
        if self.has_tokens() && self.token == self.read_token {
            return Err("FIBERSCOPE_READ_TOKEN must differ from FIBERSCOPE_TOKEN".to_owned());
        }
        if !self.has_tokens() && !address.is_loopback() && !self.allow_unauthenticated {
            return Err(format!(
                "listening on {address} opens the server to others; set FIBERSCOPE_TOKEN, or \
                 pass --allow-unauthenticated"
            ));
        }
        Ok(self)
    }

    pub(super) fn has_tokens(&self) -> bool {
        self.token.is_some() || self.read_token.is_some()
    }

    pub(super) fn cors(&self) -> Option<CorsLayer> {
        if self.cors_origins.is_empty() {
            return None;
        }
        let origins = AllowOrigin::list(
            self.cors_origins
                .iter()
                .filter_map(|origin| origin.parse().ok()),
        );
        let headers = [
            header::AUTHORIZATION,
            header::CONTENT_TYPE,
            HeaderName::from_static("idempotency-key"),
            HeaderName::from_static("prefer"),
        ];
        let layer = CorsLayer::new()
            .allow_origin(origins)
            .allow_methods([Method::GET, Method::POST, Method::DELETE])
            .allow_headers(headers)
            .expose_headers([header::LOCATION]);
        Some(layer)
    }

    pub(super) fn check_token(&self, headers: &HeaderMap, writes: bool) -> Result<(), Problem> {
        let presented = bearer_token(headers).unwrap_or("");
        let may_write = is_token(self.token.as_deref(), presented);
        let may_read = is_token(self.read_token.as_deref(), presented);
        if !may_write && !may_read {
            return Err(Problem::new(
                StatusCode::UNAUTHORIZED,
                "unauthorized",
                "send a valid token as `Authorization: Bearer TOKEN`",
            ));
        }
        if writes && !may_write {
            return Err(Problem::new(
                StatusCode::FORBIDDEN,
                "read_only",
                "this token can only read",
            ));
        }
        Ok(())
    }

    /// A foreign page shows itself in Origin or, if it has pointed its own name at this address, in
    /// Host.
    pub(super) fn check_browser(&self, headers: &HeaderMap) -> Result<(), Problem> {
        let text = |name| {
            let value: &HeaderValue = headers.get(name)?;
            Some(String::from_utf8_lossy(value.as_bytes()))
        };
        let host = text(header::HOST);
        if let Some(host) = &host
            && !self.answers_to(host)
        {
            let detail = format!(
                "a server with no token does not answer to the name {}; add it to --allowed-hosts",
                quoted(host)
            );
            return Err(Problem::new(StatusCode::FORBIDDEN, "foreign_host", detail));
        }
        if let Some(origin) = text(header::ORIGIN)
            && !is_own_origin(&origin, host.as_deref())
            && !self.cors_origins.iter().any(|allowed| *allowed == origin)
        {
            let detail = format!(
                "pages from {} may not use this server; add the origin to --cors-origins",
                quoted(&origin)
            );
            return Err(Problem::new(
                StatusCode::FORBIDDEN,
                "foreign_origin",
                detail,
            ));
        }
        Ok(())
    }

    fn answers_to(&self, host: &str) -> bool {
        let Ok(authority) = host.parse::<Authority>() else {
            return false;
        };
        let name = authority.host();
        // Nobody can register a name without a dot, and containers find each other by such names.
        let local = name.eq_ignore_ascii_case("localhost")
            || (self.allow_unauthenticated && !name.contains('.'));
        local
            || name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
            || self
                .allowed_hosts
                .iter()
                .any(|allowed| allowed.trim().eq_ignore_ascii_case(name))
    }
}

/// A variable that is set but empty, as Compose leaves it, is no token.
fn trimmed_token(token: Option<String>) -> Option<String> {
    match token?.trim() {
        "" => None,
        token => Some(token.to_owned()),
    }
}

fn is_origin(text: &str) -> bool {
    text.contains("://") && HeaderValue::from_str(text).is_ok()
}

fn is_own_origin(origin: &str, host: Option<&str>) -> bool {
    match (origin.split_once("://"), host) {
        (Some((_, authority)), Some(host)) => authority.eq_ignore_ascii_case(host),
        _ => false,
    }
}

fn bearer_token(headers: &HeaderMap) -> Option<&str> {
    let value = headers.get(header::AUTHORIZATION)?;
    let credentials = std::str::from_utf8(value.as_bytes()).ok()?;
    let (scheme, token) = credentials.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}

fn is_token(token: Option<&str>, presented: &str) -> bool {
    let Some(token) = token else {
        return false;
    };
    // Digests have one length, so the comparison does not even give that away.
    let expected = Sha256::digest(token);
    expected[..].ct_eq(&Sha256::digest(presented)[..]).into()
}
