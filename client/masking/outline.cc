#include "client/masking/outline.h"

#include <algorithm>
#include <set>
#include <string>

#include "common/job/variable.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

// A column's outline has all the declared levels, so that it does not show which of them the site
// has.
v1::TableProfile::Summary OutlineOfColumn(const v1::TableProfile::Summary& summary) {
  v1::TableProfile::Summary outline;
  if (summary.has_variable()) *outline.mutable_variable() = summary.variable();
  outline.set_type(summary.type());
  *outline.mutable_labels() = summary.labels();
  if (summary.has_numeric()) {
    outline.mutable_numeric();
    return outline;
  }
  std::set<std::string> spellings(summary.levels().spellings().begin(),
                                  summary.levels().spellings().end());
  const Operation root = RootOf(summary.variable());
  spellings.insert(root.labels.begin(), root.labels.end());
  for (const std::string& spelling : spellings) outline.mutable_levels()->add_spellings(spelling);
  return outline;
}

// Each field is copied by name, so that one which is added to a profile later stays at the site.
v1::TableProfile OutlineOfTable(const v1::TableProfile& table) {
  v1::TableProfile outline;
  outline.set_revision(table.revision());
  if (table.has_later_periods()) outline.set_later_periods(0);
  *outline.mutable_outcome() = OutlineOfColumn(table.outcome());
  for (const v1::TableProfile::Summary& each : table.variables())
    *outline.add_variables() = OutlineOfColumn(each);
  *outline.mutable_terms() = table.terms();
  for (int j = 0; j < table.inputs_size(); ++j) outline.add_inputs();
  *outline.mutable_reading() = OutlineOf(table.reading());
  return outline;
}

}  // namespace

v1::Reading OutlineOf(const v1::Reading& reading) {
  v1::Reading outline;
  *outline.mutable_loose_matches() = reading.loose_matches();
  *outline.mutable_missing() = reading.missing();
  for (v1::Reading::Missing& missing : *outline.mutable_missing()) missing.clear_cells();
  for (const std::string& each : reading.warnings()) outline.add_warnings(WithoutNumbers(each));
  *outline.mutable_columns() = reading.columns();
  *outline.mutable_variable_labels() = reading.variable_labels();
  if (reading.has_event_values()) *outline.mutable_event_values() = reading.event_values();
  outline.set_outcome_is_rate(reading.outcome_is_rate());
  return outline;
}

v1::Profile OutlineOf(const v1::Profile& profile) {
  v1::Profile outline;
  *outline.mutable_statistics() = profile.statistics();
  if (profile.has_table()) {
    *outline.mutable_table() = OutlineOfTable(profile.table());
    return outline;
  }
  v1::CustomProfile& custom = *outline.mutable_custom() = profile.custom();
  std::ranges::fill(*custom.mutable_initial_point(), 0);
  custom.clear_typical_curvature();
  custom.clear_coupling();
  return outline;
}

}  // namespace flexaladin::client
