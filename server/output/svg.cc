#include "server/output/svg.h"

#include <cmath>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "common/util/text.h"

namespace flexaladin::server {

std::string EscapeMarkup(absl::string_view text) {
  return absl::StrReplaceAll(
      Printable(text),
      {{"&", "&amp;"}, {"<", "&lt;"}, {">", "&gt;"}, {"\"", "&quot;"}, {"'", "&#39;"}});
}

std::vector<double> Ticks(double low, double high) {
  const double rough = (high - low) / 6;
  double step = std::pow(10, std::floor(std::log10(rough)));
  step *= rough <= step ? 1 : rough <= 2 * step ? 2 : rough <= 5 * step ? 5 : 10;
  std::vector<double> ticks;
  for (int k = 0; k < 12; ++k) {
    const double tick = (std::ceil(low / step) + k) * step;
    if (tick <= high) ticks.push_back(tick);
  }
  return ticks;
}

std::vector<double> RatioTicks(double low, double high) {
  const bool narrow = high - low < 1.5;
  const double base = std::log(high - low < 6 ? 2 : 10);
  std::vector<double> ticks =
      narrow ? Ticks(std::exp(low), std::exp(high)) : Ticks(low / base, high / base);
  if (!narrow) std::erase_if(ticks, [](double tick) { return tick != std::round(tick); });
  for (double& tick : ticks) tick = narrow ? std::log(tick) : tick * base;
  return ticks;
}

std::string ShortLabel(const std::string& name) {
  constexpr size_t kEachEnd = 22;
  std::string label = Printable(name);
  if (label.size() <= 2 * kEachEnd + 3) return label;
  const auto boundary = [&](size_t at) {
    while ((label[at] & 0xc0) == 0x80) --at;
    return at;
  };
  return absl::StrCat(label.substr(0, boundary(kEachEnd)), "...",
                      label.substr(boundary(label.size() - kEachEnd)));
}

double LabelWidth(const std::string& name) {
  double width = 16;
  for (const char c : ShortLabel(name)) width += absl::ascii_isupper(c) ? 9.5 : 7.5;
  return width;
}

Svg::Svg(double width, double height, absl::string_view label)
    : height_(height),
      text_(absl::StrFormat(
          R"(<svg xmlns="http://www.w3.org/2000/svg" width="%1$.0f" height="%2$.0f" )"
          R"(viewBox="0 0 %1$.0f %2$.0f" role="img" aria-label="%3$s" font-family="sans-serif" )"
          R"(font-size="12" fill="%4$s"><rect width="%1$.0f" height="%2$.0f" fill="white"/>)",
          width, height, EscapeMarkup(label), kInk)) {}

void Svg::Text(Point at, Anchor anchor, absl::string_view text) {
  constexpr std::array kAnchors = {"start", "middle", "end"};
  absl::StrAppendFormat(&text_, "<text x=\"%.1f\" y=\"%.1f\" text-anchor=\"%s\">%s</text>\n", at.x,
                        at.y + 4, kAnchors.at(static_cast<int>(anchor)), EscapeMarkup(text));
}

void Svg::Line(const std::vector<Point>& points, const char* colour, double width) {
  absl::StrAppendFormat(&text_, R"(<polyline fill="none" stroke="%s" stroke-width="%g" points=")",
                        colour, width);
  for (const Point& point : points) absl::StrAppendFormat(&text_, "%.1f,%.1f ", point.x, point.y);
  text_ += "\"/>\n";
}

void Svg::Box(Point corner, double width, double height, const char* colour) {
  absl::StrAppendFormat(&text_, R"(<rect x="%.1f" y="%.1f" width="%.1f" height="%.1f" fill="%s"/>)",
                        corner.x, corner.y, width, height, colour);
}

void Svg::Area(const std::vector<Point>& points, const char* colour) {
  absl::StrAppendFormat(&text_, R"(<polygon fill="%s" fill-opacity="0.18" points=")", colour);
  for (const Point& point : points) absl::StrAppendFormat(&text_, "%.1f,%.1f ", point.x, point.y);
  text_ += "\"/>\n";
}

void Svg::Dot(Point at, double radius, const char* colour) {
  absl::StrAppendFormat(&text_, R"(<circle cx="%.1f" cy="%.1f" r="%g" fill="%s"/>)", at.x, at.y,
                        radius, colour);
}

void Svg::Embed(Point corner, const Svg& other) {
  absl::StrAppendFormat(&text_, "<g transform=\"translate(%.0f %.0f)\">%s</g>\n", corner.x,
                        corner.y, other.ToString());
}

std::string Stacked(const std::vector<Svg>& panels, absl::string_view label) {
  constexpr double kGap = 16;
  if (panels.size() < 2) return panels.empty() ? "" : panels[0].ToString();
  double height = 0;
  for (const Svg& panel : panels) height += panel.height() + kGap;
  Svg all(kFigureWidth, height - kGap, label);
  double top = 0;
  for (const Svg& panel : panels)
    all.Embed({0, std::exchange(top, top + panel.height() + kGap)}, panel);
  return all.ToString();
}

}  // namespace flexaladin::server
