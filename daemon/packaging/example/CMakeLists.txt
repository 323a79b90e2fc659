# A project of its own, built against the installed engine:
#   cmake -S /usr/share/varve/example -B example && cmake --build example
cmake_minimum_required(VERSION 3.25)
project(varve_example LANGUAGES CXX)

find_package(varve 0.1 REQUIRED)
add_executable(remember remember.cc)
target_link_libraries(remember PRIVATE varve::engine)
