#include "daemon/s3/protocol/error.h"

#include <algorithm>

namespace varve::s3 {

std::string XmlElement(std::string_view name, std::string_view text) {
  std::string xml = "<" + std::string(name) + ">";
  for (const char c : text) {
    if (c == '&') {
      xml += "&amp;";
    } else if (c == '<') {
      xml += "&lt;";
    } else if (c == '>') {
      xml += "&gt;";
    } else if (static_cast<unsigned char>(c) < ' ') {
      xml += "&#" + std::to_string(c) + ";";
    } else {
      xml += c;
    }
  }
  return xml.append("</").append(name) += '>';
}

std::string ErrorDocument(const Error& error, std::string_view request_id) {
  std::string message = error.message;
  std::replace_if(
      message.begin(), message.end(), [](char c) { return c < ' ' || c > '~'; }, '?');
  return "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<Error>" + XmlElement("Code", error.code) +
         XmlElement("Message", message) + error.details + XmlElement("RequestId", request_id) +
         "</Error>";
}

std::string_view ErrorField(std::string_view document, std::string_view name) {
  const std::string tag = "<" + std::string(name) + ">";
  const size_t at = document.find(tag);
  if (at == std::string_view::npos) return {};
  document.remove_prefix(at + tag.size());
  return document.substr(0, document.find('<'));
}

}  // namespace varve::s3
