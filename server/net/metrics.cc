#include "server/net/metrics.h"

#include <prometheus/collectable.h>
#include <prometheus/exposer.h>
#include <prometheus/metric_family.h>

#include <cmath>

#include "common/util/log.h"
#include "common/util/status.h"

namespace flexaladin {
namespace {

using prometheus::MetricType;
using Site = v1::RunStatus::Site;

class StatusCollector final : public prometheus::Collectable {
 public:
  explicit StatusCollector(std::function<v1::RunStatus()> status) : status_(std::move(status)) {}

  std::vector<prometheus::MetricFamily> Collect() const override {
    const v1::RunStatus status = status_();
    std::vector<prometheus::MetricFamily> families;
    const auto family = [&](const std::string& name, const char* help) {
      families.push_back({"flexaladin_" + name, help,
                          name.ends_with("_total") ? MetricType::Counter : MetricType::Gauge});
    };
    const auto sample = [&](double value,
                            std::vector<prometheus::ClientMetric::Label> labels = {}) {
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
    by_site(
        "site_answer_seconds", "The median of the site's recent answer times.",
        [](const Site& site) { return site.has_answer_seconds() ? site.answer_seconds() : NAN; });
    by_site("site_answered_total", "Rounds that used a new report.", std::mem_fn(&Site::answered));
    by_site("site_missed_total", "Rounds without an answer in time.", std::mem_fn(&Site::missed));
    by_site("site_late_total", "Answers after their deadline.", std::mem_fn(&Site::late));
    by_site("site_refused_total", "Invalid messages.", std::mem_fn(&Site::refused));
    return families;
  }

 private:
  std::function<v1::RunStatus()> status_;
};

struct ExposedMetrics final : MetricsServer {
  ExposedMetrics(const Address& address, std::function<v1::RunStatus()> status)
      : collector(std::make_shared<StatusCollector>(std::move(status))),
        exposer(address.ToString()) {
    exposer.RegisterCollectable(collector);
  }

  std::shared_ptr<StatusCollector> collector;
  prometheus::Exposer exposer;
};

}  // namespace

absl::StatusOr<std::unique_ptr<MetricsServer>> MetricsServer::Start(
    const Address& address, std::function<v1::RunStatus()> status) {
  try {
    auto server = std::make_unique<ExposedMetrics>(address, std::move(status));
    const Address bound{address.host, server->exposer.GetListeningPorts().at(0)};
    Log(Severity::kInfo, absl::StrCat("metrics are at http://", bound.ToString(), "/metrics"));
    return server;
  } catch (const std::exception&) {
    return Failed("cannot listen on --metrics ", address.ToString(), "; is the port in use?");
  }
}

}  // namespace flexaladin
