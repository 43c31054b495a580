# Writes general.csv and general.json: mgcv's and nlme's fits to simulated data. Run it in this folder:
#   apt-get install r-cran-mgcv r-cran-jsonlite && Rscript general.R
suppressMessages(library(mgcv))
set.seed(2)
n <- 300
d <- data.frame(x = runif(n), z = rnorm(n), g = sample(10, n, TRUE))
eta <- with(d, sin(6 * x) + 0.5 * z + rnorm(10, 0, 0.4)[g])
spread <- exp(0.6 * cos(5 * d$x) - 0.5)
d$heavy <- eta + 0.5 * rt(n, 4)
d$share <- rbeta(n, 12 * plogis(eta / 2), 12 * plogis(-eta / 2))
d$claim <- rTweedie(exp(eta), 1.4, 1.5)
d$grade <- findInterval(2 * eta + rlogis(n), c(-1, 0.5, 2)) + 1
d$kind <- max.col(cbind(0, 1.5 * eta, 1 - d$z^2) - log(matrix(rexp(3 * n), n))) - 1
d$uneven <- eta + rnorm(n, 0, spread)
d$amount <- rgamma(n, 3 / spread, 3 / spread / exp(eta))
d$time <- ave(d$g, d$g, FUN = function(rows) sample(45, length(rows)))
d$serial <- eta + replicate(10, arima.sim(list(ar = 0.7), 45, sd = 0.5))[cbind(d$time, d$g)]
write.csv(signif(d, 6), "general.csv", row.names = FALSE)
d <- transform(read.csv("general.csv"), g = factor(g))

control <- gam.control(epsilon = 1e-10, newton = list(conv.tol = 1e-9))
run <- function(formula, family) {
  m <- gam(formula, family = family, data = d, method = "REML", control = control)
  p <- predict(m, se.fit = TRUE)
  list(eta = as.matrix(p$fit)[1:40, , drop = FALSE], se = as.matrix(p$se.fit)[1:40, , drop = FALSE],
       edf = I(unname(summary(m)$s.table[, "edf"])), scale = m$sig2,
       theta = I(if (is.null(m$family$getTheta)) numeric() else m$family$getTheta(TRUE)))
}
main <- function(y) as.formula(paste(y, "~ s(x, bs='cr') + s(z, bs='cr') + s(g, bs='re')"))
serial <- nlme::gls(serial ~ x + z, d, correlation = nlme::corAR1(form = ~ time | g))
cases <- list(
  scat = run(main("heavy"), scat(min.df = 1)),
  betar = run(main("share"), betar()),
  tw = run(main("claim"), tw()),
  ocat = run(main("grade"), ocat(R = 4)),
  multinom = run(list(main("kind"), ~ s(z, bs = "cr")), multinom(K = 2)),
  gaulss = run(list(main("uneven"), ~ s(x, bs = "cr")), gaulss(b = 0)),
  gammals = run(list(main("amount"), ~ s(x, bs = "cr")), gammals(link = list("identity", "identity"))),
  gls = list(params = unname(coef(serial)), bse = unname(sqrt(diag(vcov(serial)))), scale = serial$sigma^2,
             rho = unname(coef(serial$modelStruct$corStruct, unconstrained = FALSE))),
  version = as.character(packageVersion("mgcv"))
)
writeLines(jsonlite::toJSON(cases, digits = I(8), auto_unbox = TRUE), "general.json")
