#pragma once

namespace varve::systemd {

// If standard error is the journal, which keeps its own times, has glog write each message as a
// bare line with its priority. Call it once, before any other thread starts.
void AdaptLogToJournal();

// What marks a line on standard error as an error: nothing, unless that is the journal.
const char* ErrorMark();

}  // namespace varve::systemd
