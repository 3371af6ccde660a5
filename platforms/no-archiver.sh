#!/bin/sh
# Stands in for MSVC's archiver in a type check, where its output need only exist.
for argument; do
    case $argument in -out:*) : >"${argument#-out:}" ;; esac
done
