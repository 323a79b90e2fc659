# Turns a program's --help into its man page.
#   PROGRAM --help | awk -v program=PROGRAM -v section=1 -v version=VERSION -f man_page.awk
#
# The first line says what the program is. A line at the margin that ends in ":" is a heading, and
# "Usage:" begins the synopsis. Under a heading, a line that is indented by two spaces and starts
# with "-" is a flag, and deeper ones explain it; other indented lines are kept as they are.

function escaped(text) {
  gsub(/\\/, "\\\\e", text)
  gsub(/-/, "\\-", text)
  gsub(/'/, "\\(aq", text)
  return "\\&" text
}

function enter(new_mode) {
  if (mode == new_mode) return
  if (mode == "verbatim") print ".fi"
  if (new_mode == "verbatim") print ".PP\n.nf"
  if (new_mode == "prose") print ".PP"
  mode = new_mode
}

function heading(title) {
  enter("")
  print ".SH \"" toupper(title) "\""
}

NR == 1 {
  summary = $0
  sub("^" program ": ", "", summary)
  sub(/\.$/, "", summary)
  print ".TH " toupper(program) " " section " \"\" \"Varve " version "\" \"Varve\""
  print ".nh\n.ad l"
  heading("Name")
  print program " \\- " escaped(summary)
  next
}
/^Usage: / { heading("Synopsis"); sub(/^Usage: /, "  ") }
/^$/ { enter(""); next }
/^[A-Z].*:$/ { heading(substr($0, 1, length($0) - 1)); next }
/^  -/ { enter("flag"); print ".TP\n\\fB" escaped(substr($0, 3)) "\\fR"; next }
/^   / && mode == "flag" { sub(/^ +/, ""); print escaped($0); next }
/^  / { enter("verbatim"); print escaped(substr($0, 3)); next }
{ enter("prose"); print escaped($0) }

END {
  heading("See also")
  print "\\fBvarved\\fR(8), \\fBvarvectl\\fR(1), \\fBvarve\\-replay\\fR(1), \\fBvarve\\-sim\\fR(1),"
  print "and the manual in \\fI/usr/share/doc/varve\\fR."
}
