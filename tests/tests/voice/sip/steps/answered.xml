<!-- The call that the phone placed is picked up. -->
<recv response="100"/>
<recv response="180" optional="true"/>
<recv response="200" rrs="true"/>
<send><![CDATA[
  ACK [next_url] SIP/2.0
  Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
  From: "Not my name" <sip:liar@[local_ip]>;tag=[pid]
  Call-ID: [call_id]
  [last_To:]
  CSeq: 2 ACK
  Content-Length: 0

]]></send>
