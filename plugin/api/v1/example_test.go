package apiv1_test

import (
	"context"
	"log"
	"os"
	"os/signal"

	apiv1 "lldproute/plugin/api/v1"
)

// An orchestrator states all that it wants, and the daemon works out the difference.
func ExampleClient() {
	client, err := apiv1.NewClient("/run/lldproute/api.sock")
	if err != nil {
		log.Fatal(err)
	}
	defer client.Close()

	_, err = client.Replace(context.Background(), &apiv1.ReplaceRequest{
		Owner:    "vms",
		Prefixes: []*apiv1.Prefix{{Prefix: "10.64.0.1"}, {Prefix: "fc00:1::/64", Metric: 10}},
	})
	if err != nil {
		log.Print(err)
	}
}

// A service announces its address for as long as it runs.
func ExampleClient_KeepHolding() {
	client, err := apiv1.NewClient("/run/lldproute/api.sock")
	if err != nil {
		log.Fatal(err)
	}
	defer client.Close()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	prefixes := []*apiv1.Prefix{{Prefix: "10.64.0.53", Anycast: true}}
	if err := client.KeepHolding(ctx, prefixes, func() { log.Print("announced") }); err != nil {
		log.Print(err)
	}
}
