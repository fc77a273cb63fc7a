# Writes survey.json: standard errors from the survey and sandwich packages. See survey.py.
suppressMessages({library(survey); library(sandwich)})
options(warn = -1)
data <- read.csv(commandArgs(TRUE)[1])
seen <- subset(data, s == 1)
in_strata <- function(data, ids = ~psu) {
  svydesign(ids, strata = ~stratum, weights = ~w, nest = TRUE, data = data)
}
replicated <- function(...) svrepdesign(data = data, weights = ~w, repweights = "rep[0-9]+", ...)
nested <- in_strata(data)
acs <- replicated(type = "successive-difference", mse = TRUE)

# A difference in means, under every design.
effect <- function(design) SE(svyglm(y ~ d, subset(design, s == 1)))[2]
two_way <- function(fit) sqrt(vcovCL(fit, ~firm + year, type = "HC0")[2, 2])
values <- list(
  units_in_strata = effect(nested),
  rows_in_strata = effect(in_strata(data, ~1)),
  domain = effect(subset(nested, old == 1)),
  domain_of_units = effect(subset(nested, psu != 1)),
  domain_of_rows = effect(subset(in_strata(data, ~1), psu != 1)),
  successive_difference = effect(acs),
  replicated_domain = effect(subset(acs, old == 1)),
  brr = effect(replicated(type = "BRR", mse = FALSE)),
  fay = effect(replicated(type = "Fay", rho = 0.3, mse = TRUE)),
  jackknife = effect(replicated(type = "JK1", scale = 7 / 8, mse = TRUE)),
  jackknife_in_strata = effect(as.svrepdesign(nested, type = "JKn", mse = TRUE)),
  bootstrap = effect(replicated(type = "bootstrap", mse = FALSE)),
  own_scales = effect(replicated(type = "other", scale = 1, rscales = (1:8) / 10, mse = TRUE)),
  two_way = two_way(lm(y ~ d, seen)),
  two_way_weighted = two_way(lm(y ~ d, seen, weights = w)),
  degrees_of_eight_strata = degf(in_strata(subset(data, stratum < 8))),
  degrees_of_replicates = degf(acs),
  regression_replicated = SE(svyglm(y ~ d + x, subset(acs, s == 1)))
)

# The probit of selection. R's sandwiches have the expected information as their bread, and
# labkit's, like Stata's, have the observed.
exact <- glm.control(epsilon = 1e-14, maxit = 100)
probit <- quasibinomial("probit")
mills <- function(index) dnorm(index) / pnorm(index)
with_observed_bread <- function(fit, covariance) {
  x <- model.matrix(fit)
  margin <- (2 * fit$y - 1) * drop(x %*% coef(fit))
  observed <- crossprod(x, x * fit$prior.weights * mills(margin) * (mills(margin) + margin))
  turn <- solve(observed, crossprod(x, x * fit$weights))
  sqrt(diag(turn %*% covariance %*% t(turn)))
}
selection <- function(design) svyglm(s ~ d + x + z, design, family = probit, control = exact)
fit <- selection(nested)
values$probit_in_strata <- with_observed_bread(fit, vcov(fit))
fit <- selection(subset(nested, psu != 1))
values$probit_in_domain <- with_observed_bread(fit, vcov(fit))
fit <- glm(s ~ d + x + z, probit, data, weights = w, control = exact)
values$probit_two_way <- with_observed_bread(fit, vcovCL(fit, ~firm + year, type = "HC0"))

# Estimators of several steps, written out as functions of the weights.
index <- function(x, y, w, family = probit) {
  drop(cbind(1, x) %*% coef(glm.fit(cbind(1, x), y, w, family = family, control = exact)))
}
clip <- function(p) pmin(pmax(p, 0.01), 0.99)
estimates <- function(weights, data) with(data, {
  w <- weights
  y[s == 0] <- 0
  average <- function(values, mass) sum(values * mass) / sum(mass)
  weighted <- function(pi) average(y, w * s * d / pi) - average(y, w * s * (1 - d) / (1 - pi))
  a <- index(cbind(d, x, z), s, w)
  odds <- clip(plogis(index(x, d, w * s, quasibinomial())))
  odds <- odds / (1 - odds)
  prices <- coef(lm.wfit(cbind(1, x), y, w * s * (1 - d)))
  lowest <- function(y, mass, share) {
    mass <- mass[order(y)] / sum(mass)
    average(sort(y), pmin(pmax(share - cumsum(mass) + mass, 0), mass))
  }
  kept <- average(s, w * (1 - d)) / average(s, w * d)
  c(
    ipw = weighted(clip(pnorm(index(x, d, w * s)))),
    nested_ipw = weighted(clip(pnorm(index(cbind(x, pnorm(a)), d, w)))),
    heckman = coef(lm.wfit(cbind(1, d, x, mills(a)), y, w * s))[[2]],
    lee_bounds = lowest(y, w * s * d, kept) - average(y, w * s * (1 - d)),
    dfl = average(y, w * s * d) - average(y, w * s * (1 - d) * odds),
    oaxaca = average(y - prices[[1]] - prices[[2]] * x, w * s * d)
  )
})

# An estimate's linearised value in a unit is its derivative as that unit's weights grow.
unit <- interaction(data$stratum, data$psu, drop = TRUE)
slopes <- t(sapply(levels(unit), function(one) {
  nudged <- function(step) estimates(data$w * (1 + step * (unit == one)), data)
  (nudged(1e-3) - nudged(-1e-3)) / 2e-3
}))
units <- data[match(levels(unit), unit), ]
units$w <- 1
linearised <- SE(svytotal(slopes, in_strata(units)))
point <- estimates(data$w, data)
drawn <- SE(withReplicates(acs, estimates))
for (k in seq_along(point)) values[[names(point)[k]]] <- c(point[k], linearised[k], drawn[k])

source <- sprintf("survey %s, sandwich %s", packageVersion("survey"), packageVersion("sandwich"))
as_json <- function(numbers) {
  text <- paste(sprintf("%.12g", numbers), collapse = ", ")
  if (length(numbers) > 1) sprintf("[%s]", text) else text
}
lines <- sprintf('  "%s": %s', names(values), sapply(values, as_json))
cat(sprintf('{\n  "source": "%s",\n%s\n}\n', source, paste(lines, collapse = ",\n")))
