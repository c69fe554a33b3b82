//! Batches over a NATS JetStream work queue. The broker only carries them: SQLite stays the only
//! record, and whatever the broker loses is sent again.

mod broker;
mod connection;
mod courier;
mod dispatcher;
mod error;
mod ledger;
mod line;
mod protocol;
mod survey;
mod timing;
mod worker;

pub use broker::Broker;
pub use connection::BrokerOptions;
pub use dispatcher::Cluster;
pub use worker::work;
