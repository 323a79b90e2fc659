#include "daemon/s3/protocol/batch_delete.h"

#include <algorithm>
#include <array>
#include <pugixml.hpp>

#include "daemon/s3/protocol/error.h"

namespace varve::s3 {
namespace {

constexpr size_t kMaxBatchKeys = 1000;

// Returns an element's text, or nothing if the element holds more than text.
std::optional<std::string> TextOf(const pugi::xml_node& element) {
  std::string text;
  for (const pugi::xml_node& child : element.children()) {
    if (child.type() == pugi::node_element) return std::nullopt;
    text += child.value();
  }
  return text;
}

bool AddBatchObject(const pugi::xml_node& object, BatchDelete& batch) {
  static constexpr auto kMembers =
      std::to_array<std::string_view>({"Key", "VersionId", "ETag", "LastModifiedTime", "Size"});
  batch.document += "<Object>";
  for (const pugi::xml_node& member : object.children()) {
    if (member.type() != pugi::node_element) continue;
    const std::string_view name = member.name();
    std::optional<std::string> text = TextOf(member);
    if (!text || std::find(kMembers.begin(), kMembers.end(), name) == kMembers.end() ||
        !member.next_sibling(member.name()).empty()) {
      return false;
    }
    batch.document += XmlElement(name, *text);
    if (name == "Key") batch.keys.push_back(std::move(*text));
  }
  batch.document += "</Object>";
  return !object.child("Key").empty() && !batch.keys.back().empty();
}

// pugixml ends a text at a zero byte, which would make a shorter key of it.
bool HasZeroReference(std::string_view xml) {
  for (size_t at = xml.find("&#"); at != std::string_view::npos; at = xml.find("&#", at + 2)) {
    const size_t end = xml.find_first_not_of("x0", at + 2);
    if (end != std::string_view::npos && xml[end] == ';') return true;
  }
  return false;
}

}  // namespace

std::optional<BatchDelete> ParseBatchDelete(std::string_view xml) {
  // Each tag costs a node, and memory should go by what a real request can hold.
  const size_t tags = std::count(xml.begin(), xml.end(), '<');
  if (tags > 20 * kMaxBatchKeys || HasZeroReference(xml)) return std::nullopt;
  pugi::xml_document document;
  constexpr unsigned kOptions = pugi::parse_default | pugi::parse_ws_pcdata | pugi::parse_doctype;
  if (!document.load_buffer(xml.data(), xml.size(), kOptions)) return std::nullopt;
  const pugi::xml_node root = document.first_child();
  if (root != document.last_child() || root.name() != std::string_view("Delete")) {
    return std::nullopt;
  }

  BatchDelete batch;
  batch.document = R"(<Delete xmlns="http://s3.amazonaws.com/doc/2006-03-01/">)";
  for (const pugi::xml_node& child : root.children()) {
    if (child.type() != pugi::node_element) continue;
    const std::string_view name = child.name();
    if (name == "Quiet") {
      batch.document += XmlElement(name, child.child_value());
    } else if (name != "Object" || !AddBatchObject(child, batch)) {
      return std::nullopt;
    }
  }
  batch.document += "</Delete>";
  if (batch.keys.empty() || batch.keys.size() > kMaxBatchKeys) return std::nullopt;
  return batch;
}

}  // namespace varve::s3
