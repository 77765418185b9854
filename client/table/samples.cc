#include "client/table/samples.h"

namespace flexaladin::client {

void SparseRows::Add(int32_t column, double value) {
  if (value != 1 || !values.empty()) {
    SpellOutOnes();
    values.push_back(value);
  }
  columns.push_back(column);
}

void SparseRows::Append(const SparseRows& other, size_t first, size_t count) {
  const int64_t begin = other.starts[first];
  const int64_t end = other.starts[first + count];
  for (size_t k = 1; k <= count; ++k) starts.push_back(entries() + other.starts[first + k] - begin);
  if (!other.values.empty()) {
    SpellOutOnes();
    values.insert(values.end(), other.values.begin() + begin, other.values.begin() + end);
  }
  columns.insert(columns.end(), other.columns.begin() + begin, other.columns.begin() + end);
  if (!values.empty()) SpellOutOnes();
}

void SparseRows::SpellOutOnes() {
  values.reserve(columns.capacity());
  values.resize(columns.size(), 1);
}

Samples Samples::Select(const std::vector<size_t>& rows) const {
  Samples part{.source = source, .width = width};
  size_t entries = 0;
  for (const size_t row : rows) entries += inputs.starts[row + 1] - inputs.starts[row];
  part.inputs.columns.reserve(entries);
  for (const size_t row : rows) {
    part.inputs.Append(inputs, row, 1);
    part.labels.push_back(labels[row]);
    part.lines.push_back(lines[row]);
  }
  return part;
}

}  // namespace flexaladin::client
