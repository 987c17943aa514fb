"""How the sites that are on serve the users. Whoever needs rates asks a `Radio` for them."""

from cran_env.precoders.own import Precoder, ServingProblem

__all__ = ["Precoder", "ServingProblem"]
