# Writes data.csv and mgcv.json, the numbers that the tests compare with. Run it in this folder:
#   apt-get install r-cran-mgcv r-cran-jsonlite && Rscript mgcv.R
suppressMessages(library(mgcv))
set.seed(1)
n <- 300
d <- data.frame(x = runif(n), z = rnorm(n), hour = runif(n, 0, 24), idle = runif(n),
                g = sample(12, n, TRUE), f = sample(c("a", "b", "c"), n, TRUE),
                region = sample(16, n, TRUE), w = sample(4, n, TRUE), t = runif(n, 1, 3))
eta <- with(d, sin(6 * x) + 0.3 * z + 0.2 * z^2 * x + 0.6 * cos(2 * pi * hour / 24) +
              rnorm(12, 0, 0.5)[g] + 0.4 * (f == "b") + 0.4 * sin(region %% 4))
d$normal <- eta + log(d$t) + rnorm(n, 0, 0.8 / sqrt(d$w))
d$share <- rbinom(n, d$w, plogis(eta + log(d$t) - 1)) / d$w
d$count <- rpois(n, d$t * exp(eta))
d$size <- rgamma(n, 3 * d$w, 3 * d$w / (d$t * exp(eta)))
d$spread <- rnbinom(n, size = 3, mu = d$t * exp(eta))
d$claim <- rTweedie(d$t * exp(eta), 1.5, 1.5)
write.csv(rapply(d, function(v) signif(v, 6), "numeric", how = "replace"), "data.csv", row.names = FALSE)
d <- read.csv("data.csv")
for (name in c("g", "f", "region")) d[[name]] <- factor(d[[name]])
# a 4 by 4 lattice
nb <- lapply(1:16, function(i) which(abs((i - 1) %% 4 - (0:15) %% 4) + abs((i - 1) %/% 4 - (0:15) %/% 4) == 1))
names(nb) <- 1:16

control <- gam.control(epsilon = 1e-10, newton = list(conv.tol = 1e-9))
run <- function(response, terms, family = gaussian(), method = "REML", weighted = TRUE, ...) {
  if (!weighted) d$w <- 1
  m <- gam(as.formula(paste(response, "~", terms, "+ offset(log(t))")), family = family, data = d,
           weights = w, method = method, control = control, ...)
  rows <- 1:60
  p <- predict(m, se.fit = TRUE)
  table <- summary(m)$s.table
  list(eta = as.numeric(p$fit[rows]), se = as.numeric(p$se.fit[rows]), scale = m$sig2,
       edf = I(unname(table[, "edf"])), p = I(unname(table[, "p-value"])),
       score = as.numeric(m$gcv.ubre))
}
main <- "s(x, bs='cr') + s(z, bs='cr') + s(hour, bs='cc') + s(idle, bs='cr') + s(g, bs='re') + f"
smooth <- "s(x, bs='cr') + s(z, bs='cr') + s(idle, bs='cr')"
cases <- list(
  gaussian = run("normal", main),
  binomial = run("share", main, binomial()),
  probit = run("share", main, binomial("probit")),
  poisson = run("count", main, poisson()),
  gamma = run("size", main, Gamma("log")),
  quasipoisson = run("spread", main, quasipoisson()),
  negative_binomial = run("spread", main, nb()),
  tweedie = run("claim", main, Tweedie(1.5, "log"), weighted = FALSE),
  gcv = run("normal", main, method = "GCV.Cp", gamma = 1.4),
  ubre = run("share", main, binomial(), method = "GCV.Cp"),
  reml_gamma = run("normal", main, gamma = 1.5),
  ml = run("normal", main, method = "ML"),
  sel = run("normal", smooth, select = TRUE),
  tp = run("normal", "s(x) + s(z)"),
  ps = run("normal", "s(x, bs='ps') + s(z, bs='bs')"),
  surface = run("normal", "s(x, z)"),
  te = run("normal", "te(x, z)"),
  ti = run("normal", "s(x, bs='cr') + s(z, bs='cr') + ti(x, z)", weighted = FALSE),
  by = run("normal", "s(x, bs='cr', by=f) + f + s(hour, bs='cr', by=z)"),
  slope = run("normal", "s(x, bs='cr') + s(g, bs='re') + s(g, z, bs='re')"),
  mrf = run("normal", "s(x, bs='cr') + s(region, bs='mrf', xt=list(nb=nb))")
)
cases$version <- as.character(packageVersion("mgcv"))
writeLines(jsonlite::toJSON(cases, digits = I(8), auto_unbox = TRUE), "mgcv.json")
