"""Graphs: conversion from every accepted form, labels, Laplacians, neighbours."""
