//! Who may ask what: bearer tokens, or, without them, a defence against foreign web pages.

use std::net::IpAddr;

use axum::extract::{MatchedPath, Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::Response;
use clap::Args;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use tower_http::cors::{AllowOrigin, CorsLayer};

use super::{App, Problem};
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
    #[arg(long, env = "FIBERSCOPE_ALLOW_UNAUTHENTICATED", value_parser = clap::builder::FalseyValueParser::new())]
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
        // A variable that is set but empty, as Compose leaves it, is no token.
        for token in [&mut self.token, &mut self.read_token] {
            *token = token
                .take()
                .map(|token| token.trim().to_owned())
                .filter(|token| !token.is_empty());
        }
        self.cors_origins = self
            .cors_origins
            .iter()
            .map(|origin| origin.trim().trim_end_matches('/').to_owned())
            .filter(|origin| !origin.is_empty())
            .collect();
        if let Some(origin) = self
            .cors_origins
            .iter()
            .find(|origin| !origin.contains("://") || HeaderValue::from_str(origin).is_err())
        {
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
                "listening on {address} opens the server to others; set FIBERSCOPE_TOKEN, or pass --allow-unauthenticated"
            ));
        }
        Ok(self)
    }

    fn has_tokens(&self) -> bool {
        self.token.is_some() || self.read_token.is_some()
    }

    pub(super) fn cors(&self) -> Option<CorsLayer> {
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
            .allow_headers(headers);
        (!self.cors_origins.is_empty()).then(|| layer.expose_headers([header::LOCATION]))
    }

    fn check_token(&self, headers: &HeaderMap, writes: bool) -> Result<(), Problem> {
        let credentials = headers
            .get(header::AUTHORIZATION)
            .and_then(|value| std::str::from_utf8(value.as_bytes()).ok()?.split_once(' '));
        let presented = credentials
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
            .map_or("", |(_, token)| token.trim());
        // Digests have one length, so the comparison does not even give that away.
        let matches = |token: &Option<String>| {
            token.as_ref().is_some_and(|token| {
                Sha256::digest(token)[..]
                    .ct_eq(&Sha256::digest(presented)[..])
                    .into()
            })
        };
        match (matches(&self.token), matches(&self.read_token)) {
            (false, false) => Err(Problem::new(
                StatusCode::UNAUTHORIZED,
                "unauthorized",
                "send a valid token as `Authorization: Bearer TOKEN`",
            )),
            (false, true) if writes => Err(Problem::new(
                StatusCode::FORBIDDEN,
                "read_only",
                "this token can only read",
            )),
            _ => Ok(()),
        }
    }

    /// A foreign page shows itself in Origin or, if it has pointed its own name at this address, in Host.
    fn check_browser(&self, headers: &HeaderMap) -> Result<(), Problem> {
        let text = |name| {
            headers
                .get(name)
                .map(|value: &HeaderValue| String::from_utf8_lossy(value.as_bytes()))
        };
        let host = text(header::HOST);
        if let Some(host) = host.as_ref().filter(|host| {
            !host
                .parse()
                .is_ok_and(|authority: Authority| self.answers_to(authority.host()))
        }) {
            let detail = format!(
                "a server with no token does not answer to the name {}; add it to --allowed-hosts",
                quoted(host)
            );
            return Err(Problem::new(StatusCode::FORBIDDEN, "foreign_host", detail));
        }
        let is_own = |origin: &str| {
            origin
                .split_once("://")
                .zip(host.as_ref())
                .is_some_and(|((_, authority), host)| authority.eq_ignore_ascii_case(host))
        };
        match text(header::ORIGIN).filter(|origin| {
            !is_own(origin) && !self.cors_origins.iter().any(|allowed| allowed == origin)
        }) {
            Some(origin) => Err(Problem::new(
                StatusCode::FORBIDDEN,
                "foreign_origin",
                format!(
                    "pages from {} may not use this server; add the origin to --cors-origins",
                    quoted(&origin)
                ),
            )),
            None => Ok(()),
        }
    }

    fn answers_to(&self, name: &str) -> bool {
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

pub(super) async fn guard(
    State(app): State<App>,
    request: Request,
    next: Next,
) -> Result<Response, Problem> {
    let route = request
        .extensions()
        .get::<MatchedPath>()
        .map_or("/v1/", MatchedPath::as_str);
    if !app.access.has_tokens() && route != "/healthz" {
        app.access.check_browser(request.headers())?;
    } else if route.starts_with("/v1/") || route == "/metrics" {
        // The pages hold no data, and must load before their user can type a token.
        let only_computes = ["/project", "/simulate"]
            .iter()
            .any(|end| route.ends_with(end));
        app.access.check_token(
            request.headers(),
            !request.method().is_safe() && !only_computes,
        )?;
    }
    let mut response = next.run(request).await;
    response.headers_mut().insert(
        header::X_CONTENT_TYPE_OPTIONS,
        HeaderValue::from_static("nosniff"),
    );
    Ok(response)
}
