#include "client/table/command_errors.h"

#include <algorithm>
#include <string>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "common/util/names.h"

namespace flexaladin::client {

namespace {

// The severities in the translations of PostgreSQL's server and of psql.
constexpr char kFailures[] =
    " error errore erreur erro fehler fel błąd hata chyba σφάλμα ошибка помилка"
    " შეცდომა エラー 错误 錯誤 오류"
    " fatal fatale fatalt важно фатально ფატალური"
    " 致命的 致命错误 致命錯誤 嚴重錯誤 灾难性错误 치명적오류"
    " panic panico panik паника паніка პანიკა 손상 ";
constexpr char kHarmless[] =
    " warning attention attenzione avviso precaución aviso varning warnung"
    " προειδοποίηση предупреждение попередження გაფრთხილება 警告 경고"
    " notice hinweis notifica notis nota замечание повідомлення 注意 알림"
    " info информация інформація ინფორმაცია 信息 資訊 정보"
    " log logg сообщение записування ჟურნალი 日志 日誌 로그"
    " debug отладка налагодження გამართვა 调试 除錯 디버그"
    " detail hint ";

// The word before the first colon, with a space on each side. Without a colon, it is in neither
// list.
std::string SeverityOf(absl::string_view message) {
  const size_t colon = std::min(message.find(':'), message.find("："));
  if (colon == absl::string_view::npos) return ":";
  const absl::string_view word = absl::StripSuffix(message.substr(0, colon), "\u00a0");
  return absl::StrCat(" ", LowerCase(absl::StripAsciiWhitespace(word)), " ");
}

// In a script, psql starts each message with "psql:FILE:LINE: ". Any of those is a failure unless
// it is known to be none, whatever its language or encoding.
bool IsFailure(absl::string_view line) {
  if (absl::StrContains(line, "ERROR") || absl::StrContains(line, "FATAL")) return true;
  if (const size_t end = line.find(": "); absl::StartsWith(line, "psql:") && end != line.npos)
    return !absl::StrContains(kHarmless, SeverityOf(line.substr(end + 2)));
  return absl::StrContains(kFailures, SeverityOf(line));
}

}  // namespace

bool ReportsFailure(absl::string_view errors) {
  for (const absl::string_view line : absl::StrSplit(errors, '\n')) {
    if (IsFailure(line)) return true;
  }
  return false;
}

}  // namespace flexaladin::client
