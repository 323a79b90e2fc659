#include "engine/cli/command_line.h"

#include <gtest/gtest.h>

#include "engine/cli/values.h"

namespace varve::cli {
namespace {

std::vector<FlagGroup> TestGroups() {
  return {{"Main", {{"cache_dir", "FOLDER", "/c", "Where."}, {"quiet", "", "", "Hush."}}},
          {"", {{"hidden", "N"}}}};
}

std::string Shown(const std::vector<Setting>& settings) {
  std::string seen;
  for (const Setting& setting : settings) {
    seen += setting.name + "<" + setting.value.value_or("none") + ">";
  }
  return seen;
}

std::string FromFile(std::string_view text) {
  const Result<std::vector<Setting>> settings = ParseFlagFile(text, "f");
  return settings.ok() ? Shown(*settings) : std::string(settings.status().message());
}

std::string FromArguments(const std::vector<const char*>& arguments) {
  const Result<CommandLine> line = ReadCommandLine(arguments, TestGroups());
  if (!line.ok()) return std::string(line.status().message());
  if (line->wish == CommandLine::Wish::kHelp) return "help";
  if (line->wish == CommandLine::Wish::kVersion) return "version";
  std::string seen = Shown(line->settings);
  for (const std::string& operand : line->operands) seen += "[" + operand + "]";
  return seen;
}

TEST(CommandLine, ReadsFlagsAndOperandsOrNamesTheFault) {
  const std::pair<std::vector<const char*>, std::string_view> cases[] = {
      {{"--cache_dir=a=b", "-Cache-Dir", "-"}, "cache_dir<a=b>cache_dir<->"},
      {{"a", "--quiet", "b", "--noquiet", "--quiet=on"}, "quiet<true>quiet<false>quiet<on>[a][b]"},
      {{"-", "--hidden=", "--", "--help"}, "hidden<>[-][--help]"},
      {{"--wrong", "-h"}, "help"},
      {{"--cache_dir", "--version"}, "version"},
      {{"--cache_dir", "--quiet"}, "--cache_dir needs a value"},
      {{"--flagfile"}, "--flagfile needs a value"},
      {{"--nocache_dir"}, "unknown flag \"--nocache_dir\"; did you mean --cache_dir?"},
      {{"--quite=secret"}, "unknown flag \"--quite\"; did you mean --quiet?"},
      {{"--cache_dir:secret"}, "unknown flag \"--cache_dir...\"; did you mean --cache_dir?"},
      {{"--hiden"}, "unknown flag \"--hiden\"; see --help"},
      {{"-x"}, "unknown flag \"--x\"; see --help"},
  };
  for (const auto& [arguments, expected] : cases) EXPECT_EQ(FromArguments(arguments), expected);
}

TEST(CommandLine, HelpShowsTheGroupsThatHaveATitle) {
  const std::string text = HelpText("Usage\n", TestGroups());
  EXPECT_EQ(text.substr(0, text.find("\nGeneral:")),
            "Usage\n\nMain:\n  --cache_dir=FOLDER  (default /c)\n      Where.\n"
            "  --quiet\n      Hush.\n");
}

TEST(FlagFile, ReadsEveryWayToWriteASetting) {
  for (const char* text :
       {"--cache_dir=/a b", "-cache_dir=/a b", "cache_dir = /a b ", "  --Cache-Dir\t/a b",
        "--cache_dir=\"/a b\"", "--cache_dir '/a b' # why", "--cache_dir=/a b  # why",
        "\n# title\n\n--cache_dir=/a b \\\n", "--cache_dir\xC2\xA0=\xC2\xA0/a b\xC2\xA0"}) {
    EXPECT_EQ(FromFile(text), "cache_dir</a b>") << text;
  }
  EXPECT_EQ(FromFile("--a\n--b=\n--c=x#y=z\n--d=' # '\n--e # why"),
            "a<none>b<>c<x#y=z>d< # >e<none>");
}

TEST(FlagFile, NamesTheLineThatItCannotRead) {
  EXPECT_EQ(FromFile("\n[section]"), "f: line 2: expected --NAME=VALUE or a # comment");
  EXPECT_EQ(FromFile("--a=\"b"), "f: line 1: the quote is not closed");
  EXPECT_EQ(FromFile("--a='b' c"), "f: line 1: there is text after the closing quote");
  EXPECT_EQ(FromFile("--a=b --c=d"), "f: line 1: put each flag on its own line");
}

TEST(FlagValues, IgnoreCaseAndBlanksAndKeepToTheirBounds) {
  EXPECT_TRUE(*ParseSwitch(" Yes"));
  EXPECT_FALSE(*ParseSwitch("OFF"));
  EXPECT_EQ(*ParseCount(" 3 ", 1, 3), 3);
  EXPECT_EQ(*ParseShare("12.5 %"), 0.125);
  EXPECT_EQ(ParseCount("4", 1, 3).status().message(), "\"4\" is not a whole number from 1 to 3");
  EXPECT_EQ(ParseChoice("c", {"a", "b"}).status().message(), "\"c\" is not one of a, b");
  for (const char* text : {"", "%", "-1", "nan", "inf", "1e999", "1,5"}) {
    EXPECT_FALSE(ParseShare(text).ok()) << text;
  }
}

}  // namespace
}  // namespace varve::cli
