# Writes against_mgcv.json, the data and mgcv's fits. Run it in this folder.
library(mgcv)
set.seed(1)
n <- 300
d <- data.frame(x = rexp(n), z = runif(n, 1, 23), w = rnorm(n, 2))
g <- factor(sample(letters[1:3], n, TRUE))
d$y <- with(d, sin(2 * x) * (1 + (g == "a")) + cos(pi * z / 12) * (1 + x / 2) + 0.2 * w * x) +
  rnorm(n, 0, 0.3)
d <- cbind(round(d, 3), g)

run <- function(terms, knots = NULL) {
  fit <- gam(as.formula(paste("y ~", terms)), data = d, knots = knots, method = "REML")
  list(edf = sum(fit$edf), fitted = head(fitted(fit), 30))
}
plain <- c(
  "s(x, bs='cr')", "s(z, bs='cc')", "s(x, bs='ps')", "s(x, bs='ps', m=c(2, 3))",
  "s(x, bs='ps', m=1)", "s(x, bs='bs')", "s(x, bs='bs', m=2)", "s(x, bs='bs', m=c(3, 1))",
  "s(x, bs='tp')", "s(x, bs='tp', m=1)", "s(x, bs='tp', m=3)", "s(x, z)", "s(x, z, w, k=30)",
  "s(x, bs='cr', by=w)", "s(x, bs='cr', by=g)", "g + s(x, bs='ps', by=g)", "te(x, z)",
  "te(x, z, bs='ps')", "te(x, z, bs='tp')", "ti(x) + ti(z) + ti(x, z)", "ti(x, z, bs='ps')",
  "te(x, z, w, k=3)", "te(x, z, by=w)"
)
daily <- c("s(z, bs='cc')", "s(z, bs='ps')", "te(x, z, bs=c('cr', 'cc'), k=c(5, 6))")
fits <- c(lapply(plain, run), lapply(daily, run, list(z = c(0, 24))))
names(fits) <- c(plain, sub(")$", ", knots=c(0, 24))", daily))
json <- jsonlite::toJSON(list(data = as.list(d), fits = fits), digits = I(8), auto_unbox = TRUE)
writeLines(json, "against_mgcv.json")
