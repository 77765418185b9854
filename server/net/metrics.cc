#include "server/net/metrics.h"

#include <httplib.h>
#include <prometheus/metric_family.h>
#include <prometheus/text_serializer.h>

#include <cmath>
#include <future>

#include "common/util/files.h"
#include "common/util/log.h"
#include "common/util/status.h"

namespace flexaladin::server {
namespace {

using prometheus::MetricType;
using Site = v1::RunStatus::Site;

std::vector<prometheus::MetricFamily> FamiliesOf(const v1::RunStatus& status) {
  std::vector<prometheus::MetricFamily> families;
  const auto family = [&](const std::string& name, const char* help) {
    families.push_back({"flexaladin_" + name, help,
                        name.ends_with("_total") ? MetricType::Counter : MetricType::Gauge});
  };
  const auto sample = [&](double value, std::vector<prometheus::ClientMetric::Label> labels = {}) {
    families.back().metric.push_back(
        {.label = std::move(labels), .counter = {value}, .gauge = {value}});
  };
  const auto by_site = [&](const std::string& name, const char* help, const auto& value_of) {
    family(name, help);
    for (const Site& site : status.sites()) sample(value_of(site), {{"site", site.name()}});
  };

  family("rounds_total", "Rounds closed.");
  sample(status.round());
  family("objective", "The objective at the estimate.");
  sample(status.has_objective() ? status.objective() : NAN);
  family("residual", "The distance of the farthest site from the estimate.");
  sample(status.has_residual() ? status.residual() : NAN);
  family("seats", "Sites that the run needs.");
  sample(status.seats());
  family("phase", "1 for the run's phase.");
  sample(1, {{"phase", status.phase()}});
  family("site_state", "1 for each site's state.");
  for (const Site& site : status.sites())
    sample(1, {{"site", site.name()}, {"state", site.state()}});
  by_site("site_staleness_rounds", "Rounds since the site's last report.", [](const Site& site) {
    return site.has_staleness() ? static_cast<double>(site.staleness()) : NAN;
  });
  by_site("site_answer_seconds", "The median of the site's recent answer times.",
          [](const Site& site) { return site.has_answer_seconds() ? site.answer_seconds() : NAN; });
  by_site("site_answered_total", "Rounds that used a new report.", std::mem_fn(&Site::answered));
  by_site("site_missed_total", "Rounds without an answer in time.", std::mem_fn(&Site::missed));
  by_site("site_late_total", "Answers after their deadline.", std::mem_fn(&Site::late));
  by_site("site_refused_total", "Invalid messages.", std::mem_fn(&Site::refused));
  if (!status.has_hub()) return families;
  family("open_jobs", "Jobs that have yet to end.");
  sample(status.hub().open_jobs());
  family("running_analyses", "Analyses that are running.");
  sample(status.hub().running_analyses());
  family("kept_jobs", "Jobs that have ended, and are still kept.");
  sample(status.hub().kept_jobs());
  family("analysis_memory_bytes", "The estimate of what the running analyses take.");
  sample(status.hub().memory_bytes());
  family("paused", "1 while the hub cannot write its state.");
  sample(status.hub().pause().empty() ? 0 : 1);
  return families;
}

// httplib, and not Prometheus' own server, which Debian builds without IPv6.
class ExposedMetrics final : public MetricsServer {
 public:
  explicit ExposedMetrics(std::function<v1::RunStatus()> status) {
    http_.Get("/metrics", [status = std::move(status)](const auto&, httplib::Response& response) {
      response.set_content(prometheus::TextSerializer().Serialize(FamiliesOf(status())),
                           "text/plain; version=0.0.4; charset=utf-8");
    });
    http_.new_task_queue = [] { return new httplib::ThreadPool(2); };
    http_.set_keep_alive_max_count(1);
    http_.set_keep_alive_timeout(1);
    http_.set_payload_max_length(0);
    // The default would let a second server share the port.
    http_.set_socket_options([](int socket) {
      const int on = 1;
      setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    });
  }

  ~ExposedMetrics() override {
    // Stopping has no effect until the thread has begun to serve.
    while (serving_.valid() && !http_.is_running() &&
           serving_.wait_for(std::chrono::milliseconds(1)) != std::future_status::ready) {
    }
    http_.stop();
  }

  absl::Status Serve(Address address) {
    if (address.port == 0) {
      address.port = std::max(0, http_.bind_to_any_port(address.host));
      if (address.port == 0) return FileError("listen on --metrics", address.ToString());
    } else if (!http_.bind_to_port(address.host, address.port)) {
      return FileError("listen on --metrics", address.ToString());
    }
    serving_ = std::async(std::launch::async, [this] { http_.listen_after_bind(); });
    Log(Severity::kInfo, absl::StrCat("metrics are at http://", address.ToString(), "/metrics"));
    return absl::OkStatus();
  }

 private:
  httplib::Server http_;
  std::future<void> serving_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<MetricsServer>> MetricsServer::Start(
    const Address& address, std::function<v1::RunStatus()> status) {
  auto server = std::make_unique<ExposedMetrics>(std::move(status));
  RETURN_IF_ERROR(server->Serve(address));
  return server;
}

}  // namespace flexaladin::server
