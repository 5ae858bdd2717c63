# One static binary in an empty image.
ARG GO_IMAGE=golang:1.26
FROM ${GO_IMAGE} AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -o /image/spikefall ./cmd/spikefall && mkdir -m 1777 /image/tmp

FROM scratch
COPY --from=build /image /
WORKDIR /data
ENTRYPOINT ["/spikefall"]
