#pragma once

#include <curl/curl.h>

#include <memory>

#include "daemon/origin/options.h"
#include "daemon/origin/origin.h"

namespace varve::origin {

using CurlHeaders = std::unique_ptr<curl_slist, decltype(&curl_slist_free_all)>;

// Refuses a request whose method, target or host could change the meaning of what is sent.
Status CheckRequest(const Request& request);

// Sets every option but the callbacks. The result and `options` must outlive the transfer.
CurlHeaders ConfigureRequest(CURL* easy, const ClientOptions& options, const Request& request);

// The failure that libcurl's `result` and error text stand for.
Status CurlFailure(CURLcode result, const char* detail);

}  // namespace varve::origin
