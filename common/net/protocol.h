// The protocol's version and limits. The .proto files and docs/reference/faults.md state them to
// users.
#pragma once

#include <cstddef>
#include <cstdint>

namespace flexaladin {

inline constexpr uint32_t kProtocolVersion = 1;
// This release's TableProfile.revision.
inline constexpr uint32_t kTableRevision = 5;

inline constexpr int kMaxAgents = 10'000;
inline constexpr size_t kMaxNameBytes = 64;
inline constexpr int kMaxDimension = 2'000'000;
// The most weights of a model that is trained, frozen ones included.
inline constexpr uint64_t kMaxWeights = 250'000'000;
inline constexpr int kMaxDenseDimension = 4'000;
// The most parameters of a Hessian from differences of gradients.
inline constexpr int kMostForDifferences = 2'000;
inline constexpr size_t kMaxParameterNameBytes = 256;
// The most coefficients in a result's covariance, which beyond this would be most of its time and
// size.
inline constexpr int kMostWithCovariance = 500;
inline constexpr int kMaxFeatures = 50'000;
inline constexpr int kMaxLevels = 1'000;
inline constexpr size_t kMaxLevelBytes = 256;
// Expressions in one analysis. Each takes a column's memory at a site.
inline constexpr size_t kMaxDerivedVariables = 200;
inline constexpr size_t kMaxFingerprintBytes = 64;
inline constexpr size_t kMaxFailureBytes = 2'000;

// The sites in a group. With two, each could subtract its own numbers from the sum.
inline constexpr int kLeastInGroup = 3;
inline constexpr int kMostInGroup = 128;

inline constexpr size_t kMaxOpenJobs = 100;
inline constexpr int kMaxAnalyses = 200;
// The most analyses that share one site's stream.
inline constexpr uint32_t kMaxSlots = 256;
inline constexpr size_t kMaxStudyBytes = size_t{256} << 10;
// All of an analysis's --param. As JSON with every byte escaped, they still fit into the 128 KiB
// that Linux allows one environment variable.
inline constexpr size_t kMaxParamBytes = size_t{16} << 10;

inline constexpr size_t kMaxHelloBytes = size_t{4} << 10;
inline constexpr size_t kMaxTableProfileBytes = size_t{4} << 20;
// Holds the largest dense report, and the largest request.
inline constexpr size_t kMaxMessageBytes = size_t{80} << 20;
// An answer above this size can take a slow link long enough that none should be sent in vain.
inline constexpr size_t kLargeAnswerBytes = size_t{64} << 10;
// The most bytes of numbers in one message of a run that trains.
inline constexpr size_t kPieceBytes = size_t{1} << 20;

// The batch size of mini-batch steps, unless a flag or an agent says otherwise.
inline constexpr uint32_t kUsualBatchSize = 50;
inline constexpr double kUsualStepSize = 0.05;

// A site with so many rows is large: its own steps are bolder, and it solves less thoroughly.
inline constexpr int kRowsOfLargeSite = 5'000;

// The largest size of a number in a report: sums of products of three of them stay finite.
inline constexpr double kMaxMagnitude = 1e80;

// The most bins in one site's or file's calibration.
inline constexpr int64_t kMaxCalibrationBins = 10;

// Under strict rules, the fewest rows that a sum or a count may be over.
inline constexpr int kLeastCell = 3;
inline bool IsFew(int64_t rows) { return rows > 0 && rows < kLeastCell; }
// With less of a sum of squares left for the other rows, it gives a value to 3% of its spread.
inline constexpr double kLeastForOthers = 1e-3;

// A mean that is this many times the values' usual spread from their median is that of outliers.
inline constexpr double kOutlyingSpreads = 100;

}  // namespace flexaladin
