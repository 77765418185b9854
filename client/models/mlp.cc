#include "client/models/mlp.h"

#include <numeric>
#include <utility>

#include "client/models/regression.h"
#include "common/math/blas.h"

namespace flexaladin::client {
namespace {

// A layer's weights, with a column for each output.
Eigen::Map<const Matrix> WeightsOfLayer(const Layer& layer, const Vector& x) {
  return {x.data() + layer.first, layer.inputs, layer.outputs};
}

}  // namespace

std::vector<Matrix> Forward(const std::vector<Layer>& layers, const Vector& x,
                            const Matrix& inputs) {
  std::vector<Matrix> outputs;
  for (const Layer& layer : layers) {
    Matrix output(layer.outputs, inputs.cols());
    Multiply(WeightsOfLayer(layer, x), Transpose::kYes, outputs.empty() ? inputs : outputs.back(),
             Transpose::kNo, output);
    output.colwise() += x.segment(layer.first_bias(), layer.outputs);
    if (&layer != &layers.back()) output = output.cwiseMax(0.0);
    outputs.push_back(std::move(output));
  }
  return outputs;
}

Mlp::Mlp(std::vector<Layer> layers, Matrix inputs, Vector classes, double l2)
    : layers_(std::move(layers)),
      inputs_(std::move(inputs)),
      classes_(std::move(classes)),
      l2_(l2) {}

double Mlp::Evaluate(const Vector& x, Vector* gradient) const {
  std::vector<Index> all(Terms());
  std::iota(all.begin(), all.end(), 0);
  return EvaluateTerms(x, all, gradient);
}

double Mlp::EvaluateTerms(const Vector& x, std::span<const Index> terms, Vector* gradient) const {
  const Index count = std::ssize(terms);
  Matrix batch(inputs_.rows(), count);
  for (Index i = 0; i < count; ++i) batch.col(i) = inputs_.col(terms[i]);
  std::vector<Matrix> outputs = Forward(layers_, x, batch);

  Matrix error = std::move(outputs.back());
  const auto own = [&](Index i) -> double& {
    return error(static_cast<Index>(classes_[terms[i]]), i);
  };
  double value = 0;
  for (Index i = 0; i < count; ++i) value -= own(i);
  value += Softmax(&error);
  for (Index i = 0; i < count; ++i) own(i) -= 1;

  for (size_t k = layers_.size(); k-- > 0;) {
    const Layer& layer = layers_[k];
    const Matrix& input = k == 0 ? batch : outputs[k - 1];
    Eigen::Map<Matrix> slope(gradient->data() + layer.first, layer.inputs, layer.outputs);
    Multiply(input, Transpose::kNo, error, Transpose::kYes, slope);
    gradient->segment(layer.first_bias(), layer.outputs) = error.rowwise().sum();
    if (const double ridge = l2_ * static_cast<double>(count); ridge > 0) {
      slope += ridge * WeightsOfLayer(layer, x);
      value += ridge * WeightsOfLayer(layer, x).squaredNorm() / 2;
    }
    if (k == 0) break;
    Matrix earlier(layer.inputs, count);
    Multiply(WeightsOfLayer(layer, x), Transpose::kNo, error, Transpose::kNo, earlier);
    error = (input.array() > 0).select(earlier, 0.0);
  }
  return value;
}

}  // namespace flexaladin::client
